// A buffer of its own costs a microsecond, so small ones are cut from slabs. No piece is used twice:
// the collector frees a slab once nothing points into it.

import { markAsUntransferable } from 'node:worker_threads'
import { copyBytes, copySlice, EMPTY_REGION, Region, Slice } from './bytes.js'

const SLAB_BYTES = 32 * 1024
const LARGEST_PIECE = SLAB_BYTES / 8

class Slab {
  region = EMPTY_REGION
  private used = 0

  /** The offset of `length` fresh bytes in `region`, which this call may replace. */
  take(length: number): number {
    if (this.used + length > this.region.length) {
      this.region = Region.allocate(SLAB_BYTES)
      this.used = 0
      protectFromTransfer(this.region.buffer)
    }
    const start = this.used
    // Aligned, so that callers can lay typed arrays over what they are given.
    this.used += (length + 7) & ~7
    return start
  }
}

/** Transferring one result to another thread would empty its neighbours. */
function protectFromTransfer(buffer: ArrayBufferLike): void {
  try {
    markAsUntransferable(buffer)
  } catch {
    // Not every runtime has it.
  }
}

const results = new Slab()
const scratch = new Slab()

type ViewConstructor = new (buffer: ArrayBufferLike, offset: number, length: number) => Buffer
/** What `subarray` itself calls. It makes a Buffer over existing memory at half the cost of `Buffer.from`. */
const BufferView = Reflect.get(Buffer, Symbol.species) as ViewConstructor | undefined
/** Bun makes a small buffer more cheaply than a view on a large one. */
const HAS_CHEAP_BUFFERS = 'bun' in process.versions

/** A copy that belongs to the caller for good. */
export function ownedBuffer(source: Slice): Buffer {
  if (HAS_CHEAP_BUFFERS || source.length > LARGEST_PIECE) {
    const copy = Buffer.allocUnsafeSlow(source.length)
    source.region.bytes.copy(copy, 0, source.start, source.start + source.length)
    return copy
  }
  const start = results.take(source.length)
  copySlice(source, results.region, start)
  const { buffer } = results.region
  return BufferView ? new BufferView(buffer, start, source.length) : Buffer.from(buffer, start, source.length)
}

/** A slice that holds a copy of its bytes, and grows to fit. */
export class SliceCopy {
  private capacity = 0

  constructor(readonly slice = new Slice()) {}

  set(source: Slice): Slice {
    this.replaceTail(0, source.region, source.start, source.length)
    return this.slice
  }

  /** Keeps the first `keep` bytes and appends others. */
  replaceTail(keep: number, source: Region, from: number, length: number): void {
    const { slice } = this
    if (keep + length > this.capacity) this.grow(keep, keep + length)
    copyBytes(source, from, slice.region, slice.start + keep, length)
    slice.length = keep + length
  }

  private grow(keep: number, needed: number): void {
    const { region, start } = this.slice
    this.capacity = needed + Math.min(needed, LARGEST_PIECE) + 8
    const larger = allocate(this.slice, this.capacity)
    copyBytes(region, start, larger.region, larger.start, keep)
  }
}

/** A copy that stays valid for as long as it is kept. */
export function copyOf(source: Slice): Slice {
  const copy = allocate(new Slice(), source.length)
  copySlice(source, copy.region, copy.start)
  return copy
}

/** As `Region.allocate`, and far cheaper for a small one. */
export function allocateRegion(length: number): Region {
  if (length > LARGEST_PIECE) return Region.allocate(length)
  const start = scratch.take(length)
  return new Region(scratch.region.buffer, start, length)
}

function allocate(target: Slice, length: number): Slice {
  if (length > LARGEST_PIECE) return target.point(Region.allocate(length), 0, length)
  const start = scratch.take(length)
  return target.point(scratch.region, start, length)
}

/** The very next key in the order of bytes. */
export function followingKey(key: Slice): Slice {
  const next = allocate(new Slice(), key.length + 1)
  copySlice(key, next.region, next.start)
  next.region.view.setUint8(next.start + key.length, 0)
  return next
}
