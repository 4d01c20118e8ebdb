import type { KeyOrder } from '../base/key-order.js'
import type { OpenFiles } from '../fs/open-files.js'
import { BlobFile, BlobFiles, type BlobMeta } from '../sstable/blob-file.js'
import type { BlockCache } from '../sstable/block-cache.js'
import { type StoredFile, TableStore } from '../sstable/store.js'
import { TableFile } from '../sstable/table-file.js'
import { Version } from './version.js'
import type { PlacedTable } from './version-edit.js'

/** Makes versions out of what a manifest lists. Those that have a file in common share its one handle. */
export class FileRegistry {
  readonly store: TableStore
  /** Told of each file whose last holder has let go. */
  onUnused: (name: string) => void = () => {}
  private readonly files = new Map<number, StoredFile>()

  constructor(openFiles: OpenFiles, cache: BlockCache) {
    this.store = new TableStore(openFiles, cache, (name, number) => {
      this.files.delete(number)
      this.onUnused(name)
    })
  }

  /** Whether a version has the file, be it the latest or one that only readers still hold. */
  holds(number: number): boolean {
    return this.files.has(number)
  }

  version(order: KeyOrder, placed: Iterable<PlacedTable>, blobs: Iterable<BlobMeta>): Version {
    const { store } = this
    const tables = [...placed].map(({ level, meta }) => ({
      level,
      file: this.handle(meta.number, () => new TableFile(meta, order, store)),
    }))
    const blobMetas = [...blobs]
    const blobFiles = blobMetas.map(
      (meta) => [meta.number, this.handle(meta.number, () => new BlobFile(meta, store))] as const,
    )
    return new Version(order, store, tables, new BlobFiles(new Map(blobFiles), store), blobMetas)
  }

  private handle<T extends StoredFile>(number: number, make: () => T): T {
    if (!this.files.has(number)) this.files.set(number, make())
    return this.files.get(number) as T
  }
}
