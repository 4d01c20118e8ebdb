// RocksDB's two layouts of a full filter. A key's hash picks one line and sets `probes` bits in it, so a test
// costs one cache miss.
//
//   newer   | line 0 (64) | ... | line n-1 (64) | 0xff | 0 | probes (1) | 0 | 0 |
//   legacy  | line 0 (64) | ... | line n-1 (64) | probes (1) | n (4) |
//
// The legacy hash is quicker, but among keys that count in decimal or hexadecimal it gives 5 to 18% of the absent
// ones the very hash of a present one. So we write that layout only for a table with a key too long for our other hash.

import { bloomHash } from '../base/bloom-hash.js'
import { ByteWriter } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import type { HashedKey } from '../base/hashed-key.js'
import { LONGEST_HASHED_KEY, multiplyHigh, xxph3 } from '../base/xxph3.js'

const LINE_BYTES = 64
const LINE_BITS = LINE_BYTES * 8
const FOOTER_BYTES = 5
const MOST_PROBES = 30
const NEWER_LAYOUT = 0xff
const GOLDEN_RATIO = 0x9e3779b9 | 0

export interface KeyFilter {
  /** False only if the key is surely absent. */
  mayContain(hashed: HashedKey): boolean
}

abstract class Lines {
  constructor(
    protected readonly bits: Uint8Array,
    protected readonly lines: number,
    protected readonly probes: number,
  ) {}
}

class NewerFilter extends Lines implements KeyFilter {
  add(low: number, high: number): void {
    const { bits, probes } = this
    const line = multiplyHigh(low, this.lines) * LINE_BYTES
    for (let probe = 0, hash = high; probe < probes; probe++, hash = Math.imul(hash, GOLDEN_RATIO)) {
      bits[line + (hash >>> 26)] |= 1 << ((hash >>> 23) & 7)
    }
  }

  mayContain(hashed: HashedKey): boolean {
    if (hashed.key.length > LONGEST_HASHED_KEY) return true
    const { bits, probes } = this
    const { low, high } = hashed.wide
    const line = multiplyHigh(low, this.lines) * LINE_BYTES
    // Testing every bit is quicker than a branch on each, which no processor can predict.
    let allSet = 1
    for (let probe = 0, hash = high; probe < probes; probe++, hash = Math.imul(hash, GOLDEN_RATIO)) {
      allSet &= bits[line + (hash >>> 26)] >> ((hash >>> 23) & 7)
    }
    return allSet === 1
  }
}

class LegacyFilter extends Lines implements KeyFilter {
  add(keyHash: number): void {
    const { bits, probes } = this
    const line = ((keyHash >>> 0) % this.lines) * LINE_BYTES
    for (let probe = 0, hash = keyHash; probe < probes; probe++, hash = (hash + strideOf(keyHash)) | 0) {
      bits[line + ((hash & (LINE_BITS - 1)) >>> 3)] |= 1 << (hash & 7)
    }
  }

  mayContain({ narrow }: HashedKey): boolean {
    const { bits, probes } = this
    const line = ((narrow >>> 0) % this.lines) * LINE_BYTES
    for (let probe = 0, hash = narrow; probe < probes; probe++, hash = (hash + strideOf(narrow)) | 0) {
      if ((bits[line + ((hash & (LINE_BITS - 1)) >>> 3)] & (1 << (hash & 7))) === 0) return false
    }
    return true
  }
}

function strideOf(hash: number): number {
  return (hash >>> 17) | (hash << 15)
}

export class FilterBuilder {
  // Both are kept, since the last key may yet decide the layout.
  private readonly narrowHashes = new ByteWriter()
  private wideHashes: ByteWriter | undefined = new ByteWriter()

  constructor(private readonly bitsPerKey: number) {}

  add(key: Slice): void {
    this.narrowHashes.u32(bloomHash(key))
    if (key.length > LONGEST_HASHED_KEY) this.wideHashes = undefined
    if (!this.wideHashes) return
    const { low, high } = xxph3(key)
    this.wideHashes.u32(low).u32(high)
  }

  finish(): Slice {
    const { narrowHashes, wideHashes, bitsPerKey } = this
    const count = narrowHashes.length / 4
    // An odd count lets every bit of a legacy hash take part in choosing the line.
    const lines = Math.ceil((count * bitsPerKey) / LINE_BITS) | 1
    const probes = Math.max(1, Math.min(MOST_PROBES, Math.floor(bitsPerKey * Math.LN2)))
    const block = new ByteWriter().zeros(lines * LINE_BYTES)
    if (wideHashes) {
      const filter = new NewerFilter(block.region.bytes, lines, probes)
      const { view } = wideHashes.region
      for (let at = 0; at < count * 8; at += 8) filter.add(view.getInt32(at, true), view.getInt32(at + 4, true))
      return block
        .u8(NEWER_LAYOUT)
        .u32(probes * 0x100)
        .contents()
    }
    const filter = new LegacyFilter(block.region.bytes, lines, probes)
    for (let at = 0; at < count * 4; at += 4) filter.add(narrowHashes.region.view.getInt32(at, true))
    return block.u8(probes).u32(lines).contents()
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
