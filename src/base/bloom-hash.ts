import type { Slice } from './bytes.js'

const MULTIPLIER = 0xc6a4a793 | 0
const BLOOM_SEED = 0xbc9f1d34 | 0

/** RocksDB's 32-bit hash, as an int32. */
function hash32({ region, start, length }: Slice, seed: number): number {
  const { view } = region
  let hash = seed ^ Math.imul(length, MULTIPLIER)
  let i = 0
  for (; i + 4 <= length; i += 4) {
    hash = Math.imul((hash + view.getInt32(start + i, true)) | 0, MULTIPLIER)
    hash ^= hash >>> 16
  }
  if (i === length) return hash
  // The last bytes count as signed: an accident of C that the format has kept.
  for (let shift = 0; i < length; i++, shift += 8) hash = (hash + (view.getInt8(start + i) << shift)) | 0
  hash = Math.imul(hash, MULTIPLIER)
  return hash ^ (hash >>> 24)
}

export function bloomHash(key: Slice): number {
  return hash32(key, BLOOM_SEED)
}
