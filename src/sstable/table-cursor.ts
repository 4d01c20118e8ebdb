import { EMPTY_REGION, Region, Slice } from '../base/bytes.js'
import type { Entry } from '../base/entry.js'
import type { KeyOrder } from '../base/key-order.js'
import { blockOnBench } from '../base/lz4-prefix.js'
import { SliceCopy } from '../base/slab.js'
import { STORED_AREA } from '../base/workbench.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import type { BlockCache, Segment } from './block-cache.js'
import { BlockCursor } from './block-cursor.js'
import { BLOCK_TRAILER_BYTES } from './format.js'
import type { TableBlocks } from './table.js'

/** A walk over more blocks than this is a long scan: it reads ahead, and pushes nothing out of the cache. */
const SHORT_WALK_BLOCKS = 4
const LARGEST_READ_AHEAD = 256 * 1024

/** Walks a table, or one table after another. */
export class TableCursor implements EntryCursor {
  readonly entry: Entry
  private readonly block: BlockCursor
  private table!: TableBlocks
  private blockNumber = 0
  private blocksSinceSeek = 0
  private readonly contents = new Slice()
  private pinned: Segment | undefined
  /** Holds a block that the cache does not. */
  private uncached: SliceCopy | undefined
  private readAhead: ReadAhead | undefined

  constructor(
    order: KeyOrder,
    private readonly cache: BlockCache,
    private readonly fillCache: boolean,
    /** If set, entries last only until the next read of any table, which spares copying or finishing their block. */
    private readonly isFleeting = false,
  ) {
    this.block = new BlockCursor(order)
    this.entry = this.block.entry
  }

  open(table: TableBlocks): this {
    this.table = table
    return this
  }

  first(): boolean {
    return this.forwardFrom(0)
  }

  last(): boolean {
    return this.backwardFrom(this.table.index.count - 1)
  }

  seek(key: Slice, sequence: number): boolean {
    this.blocksSinceSeek = 0
    const number = this.table.index.find(key, sequence)
    if (number === this.table.index.count) return false
    return this.enter(number, 1).seek(key, sequence) || this.forwardFrom(number + 1)
  }

  seekBefore(key: Slice, sequence: number): boolean {
    return this.seek(key, sequence) ? this.prev() : this.last()
  }

  next(): boolean {
    return this.block.next() || this.forwardFrom(this.blockNumber + 1)
  }

  prev(): boolean {
    return this.block.prev() || this.backwardFrom(this.blockNumber - 1)
  }

  close(): void {
    if (this.pinned) this.pinned.pins--
    this.pinned = undefined
  }

  private forwardFrom(start: number): boolean {
    for (let number = start; number < this.table.index.count; number++) if (this.enter(number, 1).first()) return true
    return false
  }

  private backwardFrom(start: number): boolean {
    for (let number = start; number >= 0; number--) if (this.enter(number, -1).last()) return true
    return false
  }

  private enter(number: number, direction: number): BlockCursor {
    this.close()
    this.blockNumber = number
    const isShort = ++this.blocksSinceSeek <= SHORT_WALK_BLOCKS
    const segment = this.cache.find(this.table.places, number, this.contents, isShort)
    return segment ? this.openContents(segment) : this.load(number, direction, isShort)
  }

  private load(number: number, direction: number, isShort: boolean): BlockCursor {
    const { table, contents, cache } = this
    const offset = table.index.offsets[number]
    const length = table.index.sizes[number] + BLOCK_TRAILER_BYTES
    const stored = isShort ? table.file.read(offset, length, STORED_AREA) : this.readFar(offset, length, direction)
    const isWanted = this.fillCache && cache.admits(table.places, number)
    if (!isWanted && this.isFleeting && table.decoder.decodeLazily(stored, offset)) {
      return this.block.openExpanding(blockOnBench, table.file.path, table.ingestedAt)
    }
    contents.pointAt(table.decoder.decode(stored, offset))
    const segment = isWanted ? cache.add(table.places, number, contents, isShort) : undefined
    if (!segment && !this.isFleeting) {
      this.uncached ??= new SliceCopy()
      contents.pointAt(this.uncached.set(contents))
    }
    return this.openContents(segment)
  }

  private openContents(segment: Segment | undefined): BlockCursor {
    this.pinned = segment
    if (segment) segment.pins++
    return this.block.open(this.contents, this.table.file.path, this.table.ingestedAt)
  }

  private readFar(offset: number, length: number, direction: number): Slice {
    this.readAhead ??= new ReadAhead()
    // As much again as the walk has covered, so that at most half of what is read goes unused.
    const wanted = Math.max(length, Math.min(this.blocksSinceSeek * length, LARGEST_READ_AHEAD))
    return this.readAhead.read(this.table, offset, length, wanted, direction)
  }
}

class ReadAhead {
  private region = EMPTY_REGION
  private table: TableBlocks | undefined
  private start = 0
  private end = 0
  private readonly result = new Slice()

  read(table: TableBlocks, offset: number, length: number, wanted: number, direction: number): Slice {
    const { file } = table
    if (table !== this.table || offset < this.start || offset + length > this.end) {
      if (file.isPrefetching) return file.read(offset, length)
      this.table = undefined
      this.start = direction > 0 ? offset : Math.max(0, offset + length - wanted)
      this.end = Math.min(file.size, this.start + wanted)
      if (this.region.length < wanted)
        this.region = Region.allocate(Math.max(wanted, Math.min(4 * wanted, LARGEST_READ_AHEAD)))
      file.reader().read(this.region, this.end - this.start, this.start)
      this.table = table
    }
    // File offsets are floats. Once any slice has held one, V8 boxes the numbers of every slice.
    return this.result.point(this.region, (offset - this.start) | 0, length)
  }
}
