// The contents of every block but the filter:
//
//   block   | entries | offset of each restart (4) | restart count (4) |
//   entry   | shared (varint) | unshared (varint) | value length (varint) | rest of the key | value |
//
// A key leaves out the `shared` bytes that it has in common with the one before, except at a restart,
// from where a search can begin.

import { ByteWriter, setVarint } from '../base/byte-writer.js'
import { copyBytes, copySlice, type Slice, sharedPrefixLength } from '../base/bytes.js'
import { type Entry, setTrailer, TRAILER_BYTES } from '../base/entry.js'
import { SliceCopy } from '../base/slab.js'

export const LONGEST_ENTRY_HEADER = 15

export class BlockBuilder {
  count = 0
  private readonly entries = new ByteWriter()
  private readonly restarts = new ByteWriter()
  private readonly previousKey = new SliceCopy()

  constructor(private readonly restartInterval: number) {}

  get bytes(): number {
    return this.entries.length + this.restarts.length
  }

  /** Outlasts `finish`. */
  get lastKey(): Slice {
    return this.previousKey.slice
  }

  /** Under an internal key. Trailers are never shared, so readers find each in one piece. */
  addEntry({ key, value, sequence, type }: Entry): void {
    const trailerAt = this.append(key, TRAILER_BYTES, value)
    setTrailer(this.entries.region.view, trailerAt, sequence, type)
  }

  addPlain(key: Slice, value: Slice): void {
    this.append(key, 0, value)
  }

  /** The block, valid until the next one is begun. */
  finish(): Slice {
    const { entries, restarts } = this
    if (this.count === 0) entries.clear().u32(0).u32(1)
    else entries.slice(restarts.contents()).u32(restarts.length / 4)
    this.count = 0
    return entries.contents()
  }

  /** Leaves `gap` bytes after the key, and returns where. */
  private append(key: Slice, gap: number, value: Slice): number {
    const { entries } = this
    if (this.count === 0) {
      entries.clear()
      this.restarts.clear()
    }
    let shared = 0
    if (this.count++ % this.restartInterval === 0) this.restarts.u32(entries.length)
    else shared = sharedPrefixLength(this.lastKey, key)
    const unshared = key.length - shared

    let at = entries.extend(LONGEST_ENTRY_HEADER + unshared + gap + value.length)
    const { region } = entries
    at = setVarint(region.view, at, shared)
    at = setVarint(region.view, at, unshared + gap)
    at = setVarint(region.view, at, value.length)
    copyBytes(key.region, key.start + shared, region, at, unshared)
    copySlice(value, region, at + unshared + gap)
    entries.length = at + unshared + gap + value.length
    this.previousKey.replaceTail(shared, key.region, key.start + shared, unshared)
    return at + unshared
  }
}
