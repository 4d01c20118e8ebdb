import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Slice } from '../../src/base/bytes.js'
import { Entry, RANGE_DELETE, VALUE } from '../../src/base/entry.js'
import { BYTEWISE, between } from '../../src/base/key-order.js'
import { Random } from '../../src/fs/memory-random.js'
import { Lookup } from '../../src/iterator/lookup.js'
import { QUICKLY_SORTED } from '../../src/memtable/entry-index.js'
import { Memtable, readImage } from '../../src/memtable/memtable.js'
import { PRIVATE_MEMORY } from '../../src/memtable/shared-pool.js'
import { SCALE, SEED } from '../property/settings.js'

const sliceOf = (text) => Slice.over(Buffer.from(text, 'latin1'))
const RULES = { label: 'a memtable' }

/** A memtable beside the list of what it was given. */
class Subject {
  written = []

  constructor(expectedBytes, laziness = { mostUnsorted: 2 ** 21 }) {
    this.memtable = new Memtable(BYTEWISE, PRIVATE_MEMORY, expectedBytes, laziness)
  }

  get isSorted() {
    return 'skiplist' in this.memtable.image.index
  }

  put(key, valueBytes = 0) {
    const sequence = this.written.length + 1
    const value = sliceOf(String(sequence).padEnd(valueBytes))
    this.memtable.add(new Entry().set(sliceOf(key), sequence, VALUE, value))
    this.written.push({ key, sequence })
  }

  checkGet(key, sequence) {
    const lookup = new Lookup().begin(RULES, sliceOf(key), sequence)
    this.memtable.search(lookup)
    const versions = this.written.filter((write) => write.key === key)
    const expected = versions.findLast((write) => write.sequence <= sequence)?.sequence
    assert.equal(lookup.value() && Number(lookup.value().toLatin1()), expected)
    const point = sliceOf(key)
    const isNewer = versions.some((write) => write.sequence > sequence)
    assert.equal(this.memtable.hasWriteSince(between(point, point), sequence), isNewer)
  }

  checkWalk(cursor) {
    const inOrder = (a, b) => (a.key === b.key ? b.sequence - a.sequence : a.key < b.key ? -1 : 1)
    const walked = (start, step) => {
      const entries = []
      for (let found = start(); found; found = step())
        entries.push({ key: cursor.entry.key.toLatin1(), sequence: cursor.entry.sequence })
      return entries
    }
    const expected = this.written.toSorted(inOrder)
    const forward = walked(
      () => cursor.first(),
      () => cursor.next(),
    )
    const backward = walked(
      () => cursor.last(),
      () => cursor.prev(),
    )
    assert.equal(JSON.stringify(forward), JSON.stringify(expected))
    assert.equal(JSON.stringify(backward.reverse()), JSON.stringify(expected))
  }
}

/** Keys that share long stretches, end in zeros, and are prefixes of each other. */
function randomKey(random, variety) {
  const parts = ['', '\0', '\0\0\0\0\0', '\x7f', '\x80', '\xff', 'a long stretch that many keys share/']
  const part = () => (random.chance(0.3) ? String(random.below(variety)) : random.pick(parts))
  return Array.from({ length: random.below(5) }, part).join('')
}

test('a memtable agrees with a list of its writes: hashed, sorted late, and flushed from either state', () => {
  const seen = { hashed: 0, sorted: 0 }
  const sizes = fc.constantFrom(1, 57, 300, 3300, 7000)
  const property = fc.property(fc.nat(), sizes, sizes, fc.constantFrom(2, 5000), (seed, before, after, variety) => {
    const random = new Random(seed)
    const subject = new Subject(random.pick([4096, 2 ** 20]))
    for (const count of [before, after]) {
      // A large entry lies in a chunk of its own, out of the order of arrival.
      for (let i = 0; i < count; i++) subject.put(randomKey(random, variety), random.chance(0.001) ? 600_000 : 0)
      seen[subject.isSorted ? 'sorted' : 'hashed']++
      subject.checkWalk(readImage(subject.memtable.image, BYTEWISE).cursor)
      for (let i = 0; i < 100; i++) {
        const key = random.chance(0.8) ? random.pick(subject.written).key : randomKey(random, variety)
        subject.checkGet(key, random.chance(0.7) ? subject.written.length : random.below(subject.written.length))
      }
      subject.checkWalk(subject.memtable.newCursor())
    }
  })
  fc.assert(property, { seed: SEED, numRuns: 25 * Math.min(SCALE, 40), endOnFailure: true })
  assert.ok(seen.hashed > 3 && seen.sorted > 3, JSON.stringify(seen))
})

test('puts, gets and range deletes leave a memtable unsorted', () => {
  const subject = new Subject(2 ** 20)
  for (let i = 0; i < 2000; i++) subject.put(`key ${i % 700}`)
  for (let i = 0; i < 800; i++) subject.checkGet(`key ${i}`, 1500)
  subject.memtable.add(new Entry().set(sliceOf('x'), 2001, RANGE_DELETE, sliceOf('y')))
  assert.equal(subject.isSorted, false)
  const { cursor, tombstones } = readImage(subject.memtable.image, BYTEWISE)
  subject.checkWalk(cursor)
  assert.equal(tombstones.length, 1)
})

test('keys that crowd one bucket, or a read far back among versions, make it sort', () => {
  const crowded = new Subject(64)
  for (let i = 0; i < 1000; i++) crowded.put(`key ${i}`)
  assert.equal(crowded.isSorted, true)
  crowded.checkWalk(crowded.memtable.newCursor())

  const hot = new Subject(2 ** 20)
  for (let i = 0; i < 1000; i++) hot.put('counter')
  hot.checkGet('counter', 990)
  assert.equal(hot.isSorted, false)
  hot.checkGet('counter', 10)
  assert.equal(hot.isSorted, true)
})

test("after one long sort, a family's memtables stay sorted", () => {
  const laziness = { mostUnsorted: 2 ** 21 }
  const filled = (count) => {
    const subject = new Subject(2 ** 20, laziness)
    for (let i = 0; i < count; i++) subject.put(`key ${i}`)
    return subject
  }
  filled(QUICKLY_SORTED).memtable.newCursor()
  const large = filled(QUICKLY_SORTED + 1)
  assert.equal(large.isSorted, false)
  large.memtable.newCursor()
  assert.equal(filled(1000).isSorted, true)
})
