import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Slice } from '../../src/base/bytes.js'
import { BYTEWISE, between } from '../../src/base/key-order.js'
import { RangeTombstones } from '../../src/iterator/range-tombstones.js'

const KEYS = Array.from({ length: 16 }, (_, byte) => Slice.over(Uint8Array.of(byte)))
const place = fc.nat(KEYS.length - 1)
const holds = ({ start, end }, key) => BYTEWISE.compare(start, key) <= 0 && BYTEWISE.compare(key, end) < 0

test('tombstones that overlap in any way answer as a search of them all does', () => {
  const ranges = fc.array(fc.tuple(place, place), { maxLength: 40, size: 'max' })
  const property = fc.property(ranges, fc.nat(40), fc.nat(40), (drawn, one, other) => {
    const [after, upTo] = [Math.min(one, other), Math.max(one, other)]
    const all = drawn.map(([start, end], i) => ({ start: KEYS[start], end: KEYS[end], sequence: i + 1 }))
    const tombstones = RangeTombstones.of(BYTEWISE, all)
    const spans = tombstones.flattened(after, upTo)
    assert.ok(spans.every((span, i) => i === 0 || BYTEWISE.compare(spans[i - 1].end, span.start) <= 0))
    for (const key of KEYS) {
      const over = all.filter((tombstone) => holds(tombstone, key)).map(({ sequence }) => sequence)
      const newest = over.findLast((sequence) => sequence <= upTo)
      assert.equal(tombstones.covering(key, upTo)?.sequence, newest)
      assert.equal(spans.find((span) => holds(span, key))?.sequence, newest > after ? newest : undefined)
      assert.equal(tombstones.overlapsSince(between(key, key), after), over.at(-1) > after)
    }
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})
