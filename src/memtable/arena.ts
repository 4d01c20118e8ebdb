// A memtable's entries, in the order of their arrival, in chunks of shared memory:
//
//   entry    | key length (4) | value length (4) | trailer (8) | two links (8) | key | value | padding to 4 |
//   address  | 0 (1 bit) | chunk (13 bits) | offset / 4 (18 bits) |

import { copySlice, EMPTY_REGION, Region, type Slice } from '../base/bytes.js'
import { type Entry, getSequence, RANGE_DELETE, setTrailer } from '../base/entry.js'
import { invariant } from '../base/errors.js'
import { sumOf } from '../base/lists.js'
import { type BufferSource, powerOfTwoAtLeast } from './shared-pool.js'

export const NONE = -1

const HEADER_BYTES = 24
const TRAILER_AT = 8
// The links are for `HashChains`.
export const NEXT_KEY = 16
export const OLDER_VERSION = 20
const OFFSET_BITS = 18
const OFFSET_MASK = 2 ** OFFSET_BITS - 1
const MOST_CHUNKS = 2 ** 13
/** Chunks double from the first size to the last, so that a small memtable costs little. */
const FIRST_CHUNK_BYTES = 4096
const CHUNK_BYTES = 2 ** OFFSET_BITS * 4
/** A larger entry gets a chunk of its own, and leaves the current one in use. */
const LARGE_ENTRY_BYTES = CHUNK_BYTES / 2

/** Entries that lie one after another in a chunk. */
interface Stretch {
  address: number
  count: number
}

export interface ArenaImage {
  buffers: ArrayBufferLike[]
  stretches: Stretch[]
}

export class Arena {
  usedBytes = 0
  /** Keys and values alone. */
  payloadBytes = 0
  private readonly chunks: Region[]
  /** Oldest first. */
  private readonly stretches: Stretch[]
  private nextInStretch = NONE
  private current = EMPTY_REGION
  private currentIndex = 0
  private currentUsed = 0

  constructor(
    private readonly pool: BufferSource,
    image?: ArenaImage,
  ) {
    this.chunks = image?.buffers.map((buffer) => new Region(buffer)) ?? []
    this.stretches = image?.stretches ?? []
  }

  get image(): ArenaImage {
    return { buffers: this.chunks.map((chunk) => chunk.buffer), stretches: this.stretches }
  }

  /** Returns the entry's address. */
  add({ key, value, sequence, type }: Entry): number {
    this.payloadBytes += key.length + value.length
    const bytes = sizeOf(key.length, value.length)
    const address = this.allocate(bytes)
    if (address === this.nextInStretch && (address & OFFSET_MASK) !== 0)
      this.stretches[this.stretches.length - 1].count++
    else this.stretches.push({ address, count: 1 })
    this.nextInStretch = address + (bytes >>> 2)
    const chunk = this.chunks[address >>> OFFSET_BITS]
    const at = (address & OFFSET_MASK) << 2
    chunk.view.setInt32(at, key.length, true)
    chunk.view.setInt32(at + 4, value.length, true)
    setTrailer(chunk.view, at + TRAILER_AT, sequence, type)
    copySlice(key, chunk, at + HEADER_BYTES)
    copySlice(value, chunk, at + HEADER_BYTES + key.length)
    return address
  }

  keyAt(address: number, key: Slice): Slice {
    const chunk = this.chunks[address >>> OFFSET_BITS]
    const at = (address & OFFSET_MASK) << 2
    return key.point(chunk, at + HEADER_BYTES, chunk.view.getInt32(at, true))
  }

  entryAt(address: number, entry: Entry): Entry {
    const { region, start, length } = this.keyAt(address, entry.key)
    const at = start - HEADER_BYTES
    entry.value.point(region, start + length, region.view.getInt32(at + 4, true))
    entry.type = region.view.getUint8(at + TRAILER_AT)
    entry.sequence = getSequence(region.view, at + TRAILER_AT)
    return entry
  }

  sequenceAt(address: number): number {
    return getSequence(this.chunks[address >>> OFFSET_BITS].view, ((address & OFFSET_MASK) << 2) + TRAILER_AT)
  }

  link(address: number, which: number): number {
    return this.chunks[address >>> OFFSET_BITS].view.getInt32(((address & OFFSET_MASK) << 2) + which, true)
  }

  setLink(address: number, which: number, target: number): void {
    this.chunks[address >>> OFFSET_BITS].view.setInt32(((address & OFFSET_MASK) << 2) + which, target, true)
  }

  /** Of all entries but range tombstones, newest first. */
  pointAddresses(): Int32Array {
    let free = sumOf(this.stretches, ({ count }) => count)
    const addresses = new Int32Array(free)
    for (let { address, count } of this.stretches) {
      const { view } = this.chunks[address >>> OFFSET_BITS]
      for (; count > 0; count--) {
        const at = (address & OFFSET_MASK) << 2
        if (view.getUint8(at + TRAILER_AT) !== RANGE_DELETE) addresses[--free] = address
        address += sizeOf(view.getInt32(at, true), view.getInt32(at + 4, true)) >>> 2
      }
    }
    return addresses.subarray(free)
  }

  /** Reads a byte from each cache line of a typical entry, and returns their sum, which means nothing. */
  touch(address: number): number {
    const { view, length } = this.chunks[address >>> OFFSET_BITS]
    const at = (address & OFFSET_MASK) << 2
    return view.getUint8(at) + (at + 128 < length ? view.getUint8(at + 64) + view.getUint8(at + 128) : 0)
  }

  private allocate(bytes: number): number {
    this.usedBytes += bytes
    if (this.currentUsed + bytes > this.current.length) {
      if (bytes > LARGE_ENTRY_BYTES) return this.addChunk(bytes) << OFFSET_BITS
      const doubled = Math.max(FIRST_CHUNK_BYTES, this.current.length * 2, powerOfTwoAtLeast(bytes))
      this.currentIndex = this.addChunk(Math.min(doubled, CHUNK_BYTES))
      this.current = this.chunks[this.currentIndex]
      this.currentUsed = 0
    }
    const address = (this.currentIndex << OFFSET_BITS) | (this.currentUsed >>> 2)
    this.currentUsed += bytes
    return address
  }

  private addChunk(bytes: number): number {
    invariant(this.chunks.length < MOST_CHUNKS, 'a memtable stays below 4 GiB')
    return this.chunks.push(new Region(this.pool.take(bytes))) - 1
  }
}

function sizeOf(keyLength: number, valueLength: number): number {
  return (HEADER_BYTES + keyLength + valueLength + 3) & ~3
}
