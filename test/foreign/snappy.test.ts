import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import snappyjs from 'snappyjs'
import { ByteReader } from '../../src/base/byte-reader.js'
import { Slice } from '../../src/base/bytes.js'
import { decompressSnappy } from '../../src/base/snappy.js'

const decode = (bytes, length) => decompressSnappy(Slice.over(Uint8Array.from(bytes)), length)

test('what another implementation compresses comes back', () => {
  const run = fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 300, size: 'medium' }), fc.nat(30_000))
  const plains = fc
    .array(run, { maxLength: 6 })
    .map((runs) => runs.map(([bytes, length]) => Buffer.alloc(length, bytes)))
  const comesBack = (parts) => {
    const plain = Buffer.concat(parts)
    const stored = snappyjs.compress(plain)
    const input = new ByteReader('block', Slice.over(stored))
    const length = input.varint()
    assert.ok(plain.equals(decode(stored.subarray(input.position), length).asArray()))
  }
  fc.assert(fc.property(plains, comesBack))
})

test('the forms that no compressor of small blocks uses are read too', () => {
  const longLiteral = [63 << 2, 1, 0, 0, 0, 0x61, 0x62]
  const farCopy = [(4 << 2) | 3, 2, 0, 0, 0]
  assert.equal(decode([...longLiteral, ...farCopy], 7).toText(), 'abababa')
})

test('a malformed block is refused, and never filled out with earlier bytes', () => {
  const ab = [1 << 2, 0x61, 0x62]
  assert.equal(decode(ab, 2).toText(), 'ab')
  const cases = {
    'too little output': [ab, 3],
    'too much output': [ab, 1],
    'a literal that is cut short': [ab.slice(0, 2), 2],
    'a copy that is cut short': [[...ab, 2, 1], 3],
    'a copy from before the start': [[...ab, 1, 3], 6],
    'a copy from no distance': [[...ab, 1, 0], 6],
    'a length that would take all memory': [ab, 2 ** 40],
  }
  for (const [name, [bytes, length]] of Object.entries(cases)) assert.equal(decode(bytes, length), undefined, name)
})
