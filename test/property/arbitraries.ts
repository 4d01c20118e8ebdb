// The data and the options that histories draw on. A new option is one line here.

import fc from 'fast-check'
import { Random } from '../../src/fs/memory-random.js'

export const weighted = (...choices) => fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))

/** Each option is sometimes left out, so that its default is tried too. */
function someOf(choices) {
  const entries = Object.entries(choices).map(([name, values]) => [name, fc.constantFrom(...values)])
  return fc.record(Object.fromEntries(entries), { requiredKeys: [], noNullPrototype: true })
}

const FAMILY_OPTIONS = {
  writeBufferSize: [256, 1024, 1024, 4096, 32_768],
  blockSize: [1, 64, 256, 4096],
  targetFileSize: [256, 1024, 8192],
  levelBaseSize: [512, 2048, 16_384],
  compression: ['lz4', 'none'],
  bloomBitsPerKey: [0, 1, 10],
  prefixLength: [0, 1, 2, 3],
  minBlobSize: [0, 30, 500, Number.MAX_SAFE_INTEGER],
  // No history reaches this limit.
  compaction: ['leveled', 'leveled', 'universal', 'universal', { fifoMaxBytes: 2 ** 40 }],
}

export const familyOptions = someOf(FAMILY_OPTIONS)

export const openOptions = someOf({
  ...FAMILY_OPTIONS,
  cacheSize: [0, 512, 16_384, 1 << 20],
  totalWriteBufferSize: [2048, 16_384, 1 << 20],
  maxOpenFiles: [1, 3, 100],
  sync: [false, false, false, true],
})

export const writeOptions = weighted(
  [10, fc.constant({})],
  [1, fc.constant({ sync: false })],
  [4, fc.constant({ sync: true })],
  [2, fc.constant({ disableWal: true })],
)

/** Picks among whatever exists when the operation runs, so that a history stays valid as it shrinks. */
export const choice = fc.nat(11)

export const NUMBERED_KEYS = 300
export const numberedKey = (number) => `k${String(number % NUMBERED_KEYS).padStart(3, '0')}`

// Few enough that they collide, and that many are prefixes of others.
const oddKey = fc
  .tuple(
    fc.constantFrom('', '', 'k1', '\xff\xff', 'long shared prefix '.repeat(9)),
    fc.string({ unit: fc.constantFrom('\0', 'a', '\xff'), maxLength: 2 }),
  )
  .map((parts) => parts.join(''))

export const key = weighted([3, oddKey], [2, fc.nat(NUMBERED_KEYS - 1).map(numberedKey)])

/** A value's shape: `makeValue` fills it in. The largest ones span several 32 KiB pages of the log. */
export const value = fc.record(
  {
    length: weighted([3, fc.constant(0)], [30, fc.nat(40)], [8, fc.nat(1500)], [1, fc.nat(80_000)]),
    compressible: fc.boolean(),
  },
  { noNullPrototype: true },
)

const random = new Random(1)
const NOISE = Buffer.from(Array.from({ length: 81_000 }, () => random.below(256))).toString('latin1')

/** The stamp tells the values of one key apart. */
export function makeValue({ length, compressible }, stamp) {
  if (length === 0) return ''
  return `${stamp}:${compressible ? 'v'.repeat(length) : NOISE.slice(stamp % 1000, (stamp % 1000) + length)}`
}

const sometimes = (arbitrary) => weighted([3, fc.constant(undefined)], [1, arbitrary])
const withoutUndefined = (record) => Object.fromEntries(Object.entries(record).filter(([, item]) => item !== undefined))
const prefix = weighted([1, key], [1, fc.tuple(key, fc.nat(3)).map(([whole, length]) => whole.slice(0, length))])
const BOUNDS = {
  ...Object.fromEntries(['gt', 'gte', 'lt', 'lte'].map((name) => [name, sometimes(key)])),
  prefix: sometimes(prefix),
}

export const bounds = fc.record(BOUNDS).map(withoutUndefined)

export const range = fc
  .record({ ...BOUNDS, reverse: fc.boolean(), limit: sometimes(fc.nat(20)), fillCache: sometimes(fc.boolean()) })
  .map(withoutUndefined)
