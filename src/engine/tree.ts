import { BYTEWISE, type KeyOrder } from '../base/key-order.js'
import type { Directory } from '../fs/directory.js'
import { OpenFiles } from '../fs/open-files.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import type { FamilyState } from '../manifest/manifest-state.js'
import { Version } from '../manifest/version.js'
import { SharedPool } from '../memtable/shared-pool.js'
import { BlockCache } from '../sstable/block-cache.js'
import { TableFile, TableStore } from '../sstable/table-file.js'
import { Family } from './family.js'
import type { EngineOptions } from './options.js'
import { Snapshots } from './snapshots.js'

/** All that reads look at: the families, and how far their shared sequence has come. */
export class Tree {
  /** The last visible sequence number. */
  sequence = 0
  /** By id. */
  readonly families = new Map<number, Family>()
  readonly snapshots = new Snapshots()
  readonly store: TableStore
  /** Told of each table that has left the tree and lost its last reader. */
  onUnusedFile: (name: string) => void = () => {}
  /** By number: those of the tree, and those that only readers still hold. */
  private readonly tables = new Map<number, TableFile>()
  private readonly pool: SharedPool

  constructor(
    readonly directory: Directory,
    options: EngineOptions,
  ) {
    const files = new OpenFiles(directory, options.maxOpenFiles)
    this.store = new TableStore(files, new BlockCache(options.cacheSize), (name, number) => {
      this.tables.delete(number)
      this.onUnusedFile(name)
    })
    this.pool = new SharedPool(options.totalWriteBufferSize ?? Number.POSITIVE_INFINITY)
  }

  /** Those that are not being dropped. */
  get liveFamilies(): Family[] {
    return [...this.families.values()].filter((family) => !family.isDropped)
  }

  holdsTable(number: number): boolean {
    return this.tables.has(number)
  }

  addFamily(state: FamilyState, settings: FamilySettings): Family {
    const family = new Family(state.id, state.name, settings, this.versionOf(state, BYTEWISE), this.store, this.pool)
    this.families.set(family.id, family)
    return family
  }

  removeFamily(family: Family): void {
    this.families.delete(family.id)
    family.view.release()
  }

  versionOf(state: FamilyState, order: KeyOrder): Version {
    const tables = [...state.tables.values()].map(({ level, meta }) => {
      const file = this.tables.get(meta.number) ?? new TableFile(meta, order, this.store)
      this.tables.set(meta.number, file)
      return { level, file }
    })
    return new Version(order, tables)
  }

  close(): void {
    this.store.files.closeAll()
    this.store.cache.close()
    this.pool.clear()
  }
}
