// RocksDB's legacy full filter, which needs only 32-bit arithmetic:
//
//   | line 0 (64) | ... | line n-1 (64) | probes (1) | n (4) |
//
// A key's hash picks one line and sets `probes` bits in it, so a test costs one cache miss. We also read
// the newer layout, which differs in its hash and in its last five bytes: | 0xff | 0 | probes | 0 | 0 |.

import { ByteWriter } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import { LONGEST_HASHED_KEY, multiplyHigh, xxph3 } from './xxph3.js'

const LINE_BYTES = 64
const LINE_BITS = LINE_BYTES * 8
const FOOTER_BYTES = 5
const MOST_PROBES = 30
const NEWER_LAYOUT = 0xff
const GOLDEN_RATIO = 0x9e3779b9 | 0

export interface KeyFilter {
  /** False only if the key is surely absent. `hash` is its `bloomHash`. */
  mayContain(key: Slice, hash: number): boolean
}

function strideOf(hash: number): number {
  return (hash >>> 17) | (hash << 15)
}

export class FilterBuilder {
  private readonly hashes = new ByteWriter()

  constructor(private readonly bitsPerKey: number) {}

  add(hash: number): void {
    this.hashes.u32(hash)
  }

  finish(): Slice {
    const count = this.hashes.length / 4
    // An odd count lets every bit of the hash take part in choosing the line.
    const lines = Math.ceil((count * this.bitsPerKey) / LINE_BITS) | 1
    const probes = Math.max(1, Math.min(MOST_PROBES, Math.floor(this.bitsPerKey * Math.LN2)))
    const filter = new ByteWriter()
      .zeros(lines * LINE_BYTES)
      .u8(probes)
      .u32(lines)
    const { bytes } = filter.region
    for (let i = 0; i < count; i++) {
      let hash = this.hashes.region.view.getInt32(i * 4, true)
      const line = ((hash >>> 0) % lines) * LINE_BYTES
      const stride = strideOf(hash)
      for (let probe = 0; probe < probes; probe++, hash = (hash + stride) | 0) {
        bytes[line + ((hash & (LINE_BITS - 1)) >>> 3)] |= 1 << (hash & 7)
      }
    }
    return filter.contents()
  }
}

class LegacyFilter implements KeyFilter {
  constructor(
    private readonly bits: Uint8Array,
    private readonly lines: number,
    private readonly probes: number,
  ) {}

  mayContain(_key: Slice, keyHash: number): boolean {
    const { bits, probes } = this
    const line = ((keyHash >>> 0) % this.lines) * LINE_BYTES
    const stride = strideOf(keyHash)
    for (let probe = 0, hash = keyHash; probe < probes; probe++, hash = (hash + stride) | 0) {
      if ((bits[line + ((hash & (LINE_BITS - 1)) >>> 3)] & (1 << (hash & 7))) === 0) return false
    }
    return true
  }
}

class NewerFilter implements KeyFilter {
  constructor(
    private readonly bits: Uint8Array,
    private readonly lines: number,
    private readonly probes: number,
  ) {}

  mayContain(key: Slice): boolean {
    if (key.length > LONGEST_HASHED_KEY) return true
    const { bits, probes } = this
    const { low, high } = xxph3(key)
    const line = multiplyHigh(low, this.lines) * LINE_BYTES
    for (let probe = 0, hash = high; probe < probes; probe++, hash = Math.imul(hash, GOLDEN_RATIO)) {
      if ((bits[line + (hash >>> 26)] & (1 << ((hash >>> 23) & 7))) === 0) return false
    }
    return true
  }
}

/** Undefined for a layout that is not known, such as a ribbon: doing without a filter is always safe. */
export function readFilter(block: Slice): KeyFilter | undefined {
  const length = block.length - FOOTER_BYTES
  if (length <= 0 || length % LINE_BYTES !== 0) return undefined
  const lines = length / LINE_BYTES
  const first = block.region.view.getUint8(block.start + length)
  const rest = block.region.view.getUint32(block.start + length + 1, true)
  const isNewer = first === NEWER_LAYOUT
  // A fraction, or too many, unless the bytes around the count are zeros.
  const probes = isNewer ? rest / 0x100 : first
  if (!Number.isInteger(probes) || probes < 1 || probes > MOST_PROBES) return undefined
  if (isNewer) return new NewerFilter(block.toArray(), lines, probes)
  return rest === lines ? new LegacyFilter(block.toArray(), lines, probes) : undefined
}
