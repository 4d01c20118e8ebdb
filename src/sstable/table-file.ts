import { Slice } from '../base/bytes.js'
import type { KeyOrder } from '../base/key-order.js'
import { RefCounted } from '../base/ref-counted.js'
import { fileName } from '../fs/file-names.js'
import { type OpenFiles, PooledFile } from '../fs/open-files.js'
import type { BlockCache } from './block-cache.js'
import type { TableMeta } from './format.js'
import { Table } from './table.js'

/** What the tables of one database, or of one job, share. */
export class TableStore {
  filterChecks = 0
  filterRejections = 0

  constructor(
    readonly files: OpenFiles,
    readonly cache: BlockCache,
    /** Told when the last holder of a file lets go. */
    readonly onUnused: (name: string, number: number) => void = () => {},
  ) {}
}

/** A table of the tree. Its file is first read when somebody needs it. */
export class TableFile extends RefCounted {
  /** User keys. */
  readonly smallest: Slice
  readonly largest: Slice
  private readonly file: PooledFile
  private loaded: Table | undefined

  constructor(
    readonly meta: TableMeta,
    private readonly order: KeyOrder,
    private readonly store: TableStore,
  ) {
    super()
    this.smallest = Slice.over(meta.smallest.key)
    this.largest = Slice.over(meta.largest.key)
    this.file = new PooledFile(store.files, fileName('table', meta.number), meta.size)
  }

  get table(): Table {
    this.loaded ??= new Table(this.file, this.order)
    return this.loaded
  }

  protected override dispose(): void {
    if (this.loaded) this.store.cache.forget(this.loaded.places)
    this.file.close()
    this.store.onUnused(this.file.name, this.meta.number)
  }
}
