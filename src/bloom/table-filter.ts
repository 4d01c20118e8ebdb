// RocksDB's legacy full filter, which needs only 32-bit arithmetic:
//
//   | line 0 (64) | ... | line n-1 (64) | probes (1) | n (4) |
//
// A key's hash picks one line and sets `probes` bits in it, so a test costs one cache miss.

import { ByteWriter } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'

const LINE_BYTES = 64
const LINE_BITS = LINE_BYTES * 8
const FOOTER_BYTES = 5
const MOST_PROBES = 30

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

/** Undefined for a layout that is not known: doing without a filter is always safe. */
export function readFilter(block: Slice): KeyFilter | undefined {
  const length = block.length - FOOTER_BYTES
  if (length <= 0) return undefined
  const probes = block.region.view.getUint8(block.start + length)
  const lines = block.region.view.getUint32(block.start + length + 1, true)
  if (probes < 1 || probes > MOST_PROBES || lines * LINE_BYTES !== length) return undefined
  return new LegacyFilter(block.toArray(), lines, probes)
}
