import { Slice } from '../base/bytes.js'
import { MAX_SEQUENCE } from '../base/entry.js'
import type { KeyBounds, KeyOrder } from '../base/key-order.js'
import type { RangeTombstones } from '../iterator/range-tombstones.js'
import { type TableMeta, tableFileName } from './format.js'
import { StoredFile, type TableStore } from './store.js'
import { Table } from './table.js'

/** A table of the tree, and the bounds of its keys. Its file is first read when somebody needs it. */
export class TableFile extends StoredFile implements KeyBounds {
  readonly lower: Slice
  readonly includesLower = true
  readonly upper: Slice
  /** False if the table ends with a range tombstone. */
  readonly includesUpper: boolean
  private loaded: Table | undefined

  constructor(
    readonly meta: TableMeta,
    private readonly order: KeyOrder,
    store: TableStore,
  ) {
    super(store, tableFileName(meta), meta.number, meta.size)
    this.lower = Slice.over(meta.smallest.key)
    this.upper = Slice.over(meta.largest.key)
    this.includesUpper = meta.largest.sequence !== MAX_SEQUENCE
  }

  get table(): Table {
    this.loaded ??= new Table(this.file, this.order, this.meta, true)
    return this.loaded
  }

  /** Without reading the file. */
  get mayHaveTombstones(): boolean {
    return this.loaded ? this.loaded.tombstones !== undefined : this.meta.counts?.rangeDeletes !== 0
  }

  get tombstones(): RangeTombstones | undefined {
    return this.mayHaveTombstones ? this.table.tombstones : undefined
  }

  /** Lets go of its memory. No cursor may be in it. */
  unload(): void {
    if (this.loaded) this.store.cache.forget(this.loaded.places)
    this.loaded = undefined
  }

  protected override dispose(): void {
    this.unload()
    super.dispose()
  }
}
