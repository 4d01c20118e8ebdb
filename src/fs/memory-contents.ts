import { lowerBound } from '../base/lists.js'

/** The bytes [start, end) of a file, found at `offset` in `buffer`. They never change, so anyone may share them. */
export interface Extent {
  readonly start: number
  readonly end: number
  readonly buffer: Uint8Array
  readonly offset: number
}

export function clip(extent: Extent, from: number, to: number): Extent {
  const start = Math.max(extent.start, from)
  return { start, end: Math.min(extent.end, to), buffer: extent.buffer, offset: extent.offset + start - extent.start }
}

/** Both as one, if the second carries on from the first in the file and in memory. */
export function joined(first: Extent, second: Extent): Extent | undefined {
  const { start, end, buffer, offset } = first
  const carriesOn = second.start === end && second.buffer === buffer && second.offset === offset + end - start
  return carriesOn ? { start, end: second.end, buffer, offset } : undefined
}

/** One version of a file: extents in order, with zeros between them. Copying it copies no bytes. */
export class Contents {
  constructor(
    private readonly extents: Extent[] = [],
    public size = 0,
  ) {}

  copy(): Contents {
    return new Contents([...this.extents], this.size)
  }

  put(extent: Extent): void {
    if (extent.start >= extent.end) return
    const { extents } = this
    const last = extents.at(-1)
    const longer = last && joined(last, extent)
    if (longer) extents[extents.length - 1] = longer
    else this.overwrite(extent)
    this.size = Math.max(this.size, extent.end)
  }

  read(bytes: Uint8Array, offset: number, length: number, position: number): number {
    const end = Math.min(position + length, this.size)
    if (end <= position) return 0
    const shift = offset - position
    let done = position
    for (let i = this.firstEndingAfter(position); i < this.extents.length && this.extents[i].start < end; i++) {
      const part = clip(this.extents[i], position, end)
      if (part.start > done) bytes.fill(0, done + shift, part.start + shift)
      bytes.set(part.buffer.subarray(part.offset, part.offset + part.end - part.start), part.start + shift)
      done = part.end
    }
    if (end > done) bytes.fill(0, done + shift, end + shift)
    return end - position
  }

  private overwrite(extent: Extent): void {
    const { extents } = this
    const from = this.firstEndingAfter(extent.start)
    const to = lowerBound(extents.length, (i) => extents[i].start < extent.end)
    const parts =
      from < to ? [clip(extents[from], 0, extent.start), extent, clip(extents[to - 1], extent.end, Infinity)] : [extent]
    extents.splice(from, to - from, ...parts.filter((part) => part.start < part.end))
  }

  private firstEndingAfter(position: number): number {
    return lowerBound(this.extents.length, (i) => this.extents[i].end <= position)
  }
}
