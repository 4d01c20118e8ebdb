// A memtable's entries, in the order of their arrival, in chunks of shared memory:
//
//   entry    | key length (4) | value length (4) | trailer (8) | key | value | padding to 4 |
//   address  | 0 (1 bit) | chunk (13 bits) | offset / 4 (18 bits) |

import { copySlice, EMPTY_REGION, Region, type Slice } from '../base/bytes.js'
import { type Entry, getSequence, setTrailer } from '../base/entry.js'
import { invariant } from '../base/errors.js'
import { type BufferSource, powerOfTwoAtLeast } from './shared-pool.js'

const HEADER_BYTES = 16
const TRAILER_AT = 8
const OFFSET_BITS = 18
const OFFSET_MASK = 2 ** OFFSET_BITS - 1
const MOST_CHUNKS = 2 ** 13
/** Chunks double from the first size to the last, so that a small memtable costs little. */
const FIRST_CHUNK_BYTES = 4096
const CHUNK_BYTES = 2 ** OFFSET_BITS * 4
/** A larger entry gets a chunk of its own, and leaves the current one in use. */
const LARGE_ENTRY_BYTES = CHUNK_BYTES / 2

export class Arena {
  usedBytes = 0
  /** Keys and values alone. */
  payloadBytes = 0
  private readonly chunks: Region[]
  private current = EMPTY_REGION
  private currentIndex = 0
  private currentUsed = 0

  constructor(
    private readonly pool: BufferSource,
    buffers: ArrayBufferLike[] = [],
  ) {
    this.chunks = buffers.map((buffer) => new Region(buffer))
  }

  get buffers(): ArrayBufferLike[] {
    return this.chunks.map((chunk) => chunk.buffer)
  }

  /** Returns the entry's address. */
  add({ key, value, sequence, type }: Entry): number {
    this.payloadBytes += key.length + value.length
    const address = this.allocate((HEADER_BYTES + key.length + value.length + 3) & ~3)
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
