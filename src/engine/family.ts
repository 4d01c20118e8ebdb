import { DELETE, type Entry, RANGE_DELETE } from '../base/entry.js'
import { closed } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import { DeadSpans } from '../iterator/dead-spans.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import { familyLabel } from '../manifest/family-settings.js'
import { Version } from '../manifest/version.js'
import type { Laziness } from '../memtable/entry-index.js'
import { Memtable } from '../memtable/memtable.js'
import type { SharedPool } from '../memtable/shared-pool.js'
import { BlobFiles } from '../sstable/blob-file.js'
import type { TableStore } from '../sstable/store.js'
import { ReadView } from './read-view.js'

export interface SealedMemtable {
  memtable: Memtable
  /** The oldest log that its writes may be in. */
  sinceLog: number
  /** The family's later writes are in this log or after it. */
  nextLog: number
  lastSequence: number
  hasUnloggedWrites: boolean
}

/** One column family: its memtables, its tables, and the view that joins them. */
export class Family {
  readonly order: KeyOrder
  readonly deadSpans: DeadSpans
  view: ReadView
  active: Memtable
  /** The oldest log that the active memtable's writes may be in. Meaningless while it is empty. */
  activeSinceLog = 0
  /** When the first of those writes was made, in Unix seconds. */
  activeSinceSeconds = 0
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
    private readonly laziness: Laziness,
  ) {
    this.order = version.order
    this.active = this.newMemtable()
    this.deadSpans = new DeadSpans(version.order)
    this.view = this.newView(version)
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

  checkNotDropped(): void {
    if (this.isDropped) throw closed(`The column family "${this.name}" was dropped.`)
  }

  add(entry: Entry): void {
    this.active.add(entry)
    if (entry.type !== DELETE && entry.type !== RANGE_DELETE) this.deadSpans.revive(entry.key, entry.sequence)
  }

  seal(nextLog: number, lastSequence: number): void {
    this.sealed.push({
      memtable: this.active,
      sinceLog: this.activeSinceLog,
      nextLog,
      lastSequence,
      hasUnloggedWrites: this.hasUnloggedWrites,
    })
    this.active = this.newMemtable()
    this.hasUnloggedWrites = false
    this.install(this.version)
  }

  /** `flushed` is how many sealed memtables the version has taken in. */
  install(version: Version, flushed = 0): void {
    this.sealed = this.sealed.slice(flushed)
    const previous = this.view
    this.view = this.newView(version)
    previous.release()
  }

  retune(settings: FamilySettings): void {
    this.settings = settings
    // A longer time to live brings expired keys back.
    this.deadSpans.reviveAll(0)
    this.install(this.version)
  }

  /** Holds on to the files alone: memtables that are flushed meanwhile can go. */
  viewOfFiles(): ReadView {
    return new ReadView(this.view.label, [], this.version, this.settings, this.store)
  }

  /** How it looked before it was made. */
  emptyView(): ReadView {
    const version = new Version(this.order, this.store, [], new BlobFiles(new Map(), this.store), [])
    return new ReadView(this.view.label, [], version, this.settings, this.store)
  }

  private newView(version: Version): ReadView {
    const memtables = [this.active, ...this.sealed.map(({ memtable }) => memtable).reverse()]
    const label = familyLabel(this.name, this.store.files.directory.path)
    return new ReadView(label, memtables, version, this.settings, this.store).retain()
  }

  private newMemtable(): Memtable {
    return new Memtable(this.order, this.pool, this.settings.writeBufferSize, this.laziness)
  }
}
