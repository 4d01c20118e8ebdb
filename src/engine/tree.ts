import type { KeyOrder } from '../base/key-order.js'
import { Signal } from '../base/signal.js'
import type { Directory } from '../fs/directory.js'
import { OpenFiles } from '../fs/open-files.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import { FileRegistry } from '../manifest/file-registry.js'
import type { FamilyState } from '../manifest/manifest-state.js'
import type { Version } from '../manifest/version.js'
import { QUICKLY_SORTED } from '../memtable/entry-index.js'
import { SharedPool } from '../memtable/shared-pool.js'
import { BlockCache } from '../sstable/block-cache.js'
import type { TableStore } from '../sstable/store.js'
import { Family } from './family.js'
import type { EngineOptions } from './options.js'
import { Snapshots } from './snapshots.js'

/** About a second's work, and more entries than a write buffer of the default size can hold. */
const SORTED_BY_A_WORKER = 2 ** 21

/** All that reads look at: the families, and how far their shared sequence has come. */
export class Tree {
  /** The last visible sequence number. */
  sequence = 0
  /** By id. */
  readonly families = new Map<number, Family>()
  /** Fired when the sequence rises, and when the database closes. */
  readonly advanced = new Signal()
  readonly snapshots = new Snapshots()
  readonly files: FileRegistry
  readonly store: TableStore
  readonly pool: SharedPool
  private readonly mostUnsorted: number

  constructor(
    readonly directory: Directory,
    options: EngineOptions,
  ) {
    this.files = new FileRegistry(new OpenFiles(directory, options.maxOpenFiles), new BlockCache(options.cacheSize))
    this.store = this.files.store
    this.pool = new SharedPool(options.totalWriteBufferSize ?? Number.POSITIVE_INFINITY)
    this.mostUnsorted = options.workers > 0 && !options.readOnly ? SORTED_BY_A_WORKER : QUICKLY_SORTED
  }

  /** Those that are not being dropped. */
  get liveFamilies(): Family[] {
    return [...this.families.values()].filter((family) => !family.isDropped)
  }

  addFamily(state: FamilyState, settings: FamilySettings, order: KeyOrder): Family {
    const { store, pool, mostUnsorted } = this
    const family = new Family(state.id, state.name, settings, this.versionOf(state, order), store, pool, {
      mostUnsorted,
    })
    this.families.set(family.id, family)
    return family
  }

  /** Seals every memtable that holds anything: later writes are in this log or after it. */
  sealBefore(nextLog: number): void {
    for (const family of this.families.values()) if (family.active.count > 0) family.seal(nextLog, this.sequence)
  }

  removeFamily(family: Family): void {
    this.families.delete(family.id)
    family.view.release()
  }

  versionOf({ tables, blobs }: FamilyState, order: KeyOrder): Version {
    return this.files.version(order, tables.values(), blobs.values())
  }

  close(): void {
    this.store.files.closeAll()
    this.store.cache.close()
    this.pool.clear()
  }
}
