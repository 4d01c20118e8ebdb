import { RefCounted } from '../base/ref-counted.js'
import { type OpenFiles, PooledFile } from '../fs/open-files.js'
import type { BlockCache } from './block-cache.js'

/** What the tables and blob files of one database, or of one job, share. */
export class TableStore {
  filterChecks = 0
  filterRejections = 0
  deadKeysSkipped = 0

  constructor(
    readonly files: OpenFiles,
    readonly cache: BlockCache,
    /** Told when the last holder of a file lets go. */
    readonly onUnused: (name: string, number: number) => void = () => {},
  ) {}

  /** Counts a filter's answer, and passes it on. */
  noteFilter(mayContain: boolean): boolean {
    this.filterChecks++
    if (!mayContain) this.filterRejections++
    return mayContain
  }
}

/** A file of the tree, which stays on the disk for as long as it is held. */
export abstract class StoredFile extends RefCounted {
  readonly file: PooledFile

  constructor(
    protected readonly store: TableStore,
    name: string,
    private readonly number: number,
    size: number,
  ) {
    super()
    this.file = new PooledFile(store.files, name, size)
  }

  protected override dispose(): void {
    this.file.close()
    this.store.onUnused(this.file.name, this.number)
  }
}
