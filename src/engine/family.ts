import type { KeyOrder } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import type { Version } from '../manifest/version.js'
import { Memtable } from '../memtable/memtable.js'
import type { SharedPool } from '../memtable/shared-pool.js'
import type { TableStore } from '../sstable/table-file.js'
import { ReadView } from './read-view.js'

export interface SealedMemtable {
  memtable: Memtable
  /** The family's later writes are in this log or after it. */
  nextLog: number
  lastSequence: number
  hasUnloggedWrites: boolean
}

/** One column family: its memtables, its tables, and the view that joins them. */
export class Family {
  readonly order: KeyOrder
  view: ReadView
  active: Memtable
  /** The oldest log that the active memtable's writes may be in. Meaningless while it is empty. */
  activeSinceLog = 0
  hasUnloggedWrites = false
  /** Oldest first. */
  sealed: SealedMemtable[] = []
  /** From the call that drops it, which is before that takes effect. */
  isDropped = false

  constructor(
    readonly id: number,
    readonly name: string,
    public settings: FamilySettings,
    version: Version,
    private readonly store: TableStore,
    private readonly pool: SharedPool,
  ) {
    this.order = version.order
    this.active = this.newMemtable()
    this.view = new ReadView([this.active], version, store).retain()
  }

  get version(): Version {
    return this.view.version
  }

  get sealedBytes(): number {
    return sumOf(this.sealed, ({ memtable }) => memtable.bytes)
  }

  /** Whether it has writes that are in neither a table nor a log. */
  get lacksLog(): boolean {
    return this.hasUnloggedWrites || this.sealed.some((sealed) => sealed.hasUnloggedWrites)
  }

  seal(nextLog: number, lastSequence: number): void {
    this.sealed.push({ memtable: this.active, nextLog, lastSequence, hasUnloggedWrites: this.hasUnloggedWrites })
    this.active = this.newMemtable()
    this.hasUnloggedWrites = false
    this.install(this.version)
  }

  /** `flushed` is how many sealed memtables the version has taken in. */
  install(version: Version, flushed = 0): void {
    this.sealed = this.sealed.slice(flushed)
    const previous = this.view
    const memtables = [this.active, ...this.sealed.map(({ memtable }) => memtable).reverse()]
    this.view = new ReadView(memtables, version, this.store).retain()
    previous.release()
  }

  private newMemtable(): Memtable {
    return new Memtable(this.order, this.pool, this.settings.writeBufferSize)
  }
}
