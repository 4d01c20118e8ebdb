import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { Slice } from '../../src/base/bytes.js'
import { compressLz4, decompressLz4 } from '../../src/base/lz4.js'
import { Lz4Prefix } from '../../src/base/lz4-prefix.js'
import { SEED } from '../property/settings.js'

/** Repeats at every distance, long and short, between stretches that do not repeat. */
const plain = fc
  .array(fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 300 }), fc.integer({ min: 1, max: 700 })), { minLength: 1 })
  .map((runs) => Buffer.concat([...runs.map(([bytes, length]) => Buffer.alloc(length, bytes)), Buffer.from('the end')]))

const readyPart = (prefix) => Buffer.from(prefix.plain.asArray().subarray(0, prefix.readyBytes))

test('every prefix of a block expands to what lz4-wasm compressed', () => {
  const property = fc.property(plain, fc.integer({ min: 1, max: 900 }), (bytes, step) => {
    const prefix = new Lz4Prefix()
    assert.ok(prefix.open(compressLz4(Slice.over(bytes)), bytes.length))
    assert.deepEqual(Buffer.from(prefix.plain.asArray().subarray(-4)), bytes.subarray(-4))
    for (let wanted = step; wanted < bytes.length + step; wanted += step) {
      assert.ok(prefix.expandTo(wanted))
      assert.ok(prefix.readyBytes >= Math.min(wanted, bytes.length))
      assert.deepEqual(readyPart(prefix), bytes.subarray(0, prefix.readyBytes))
    }
  })
  fc.assert(property, { seed: SEED, numRuns: 200 })
})

test('a malformed block is refused, unless lz4-wasm reads it the same way', () => {
  let refused = 0
  const property = fc.property(plain, fc.nat(), fc.nat(255), fc.nat(2), (bytes, at, byte, cut) => {
    const block = compressLz4(Slice.over(bytes)).toArray()
    block[at % block.length] = byte
    const damaged = Slice.over(block.subarray(0, block.length - cut))
    const prefix = new Lz4Prefix()
    if (!prefix.open(damaged, bytes.length) || !prefix.expandTo(bytes.length + 1)) refused++
    else assert.deepEqual(readyPart(prefix), Buffer.from(decompressLz4(damaged, bytes.length).asArray()))
  })
  fc.assert(property, { seed: SEED, numRuns: 500 })
  assert.ok(refused > 100)
})
