import { RefCounted } from '../base/ref-counted.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import type { Lookup } from '../iterator/lookup.js'
import type { Version } from '../manifest/version.js'
import type { Memtable } from '../memtable/memtable.js'
import { findTable, type Run, RunCursor } from '../sstable/run.js'
import { TableCursor } from '../sstable/table-cursor.js'
import type { TableStore } from '../sstable/table-file.js'

/** The memtables and tables of a family at one moment. None of them goes away while the view is held. */
export class ReadView extends RefCounted {
  private readonly lookupCursor: TableCursor

  constructor(
    /** Newest first. */
    readonly memtables: readonly Memtable[],
    readonly version: Version,
    private readonly store: TableStore,
  ) {
    super()
    this.lookupCursor = new TableCursor(version.order, store.cache, true)
    for (const part of this.parts()) part.retain()
  }

  search(lookup: Lookup): void {
    const { memtables } = this
    const { runs } = this.version
    for (let i = 0; i < memtables.length; i++) if (memtables[i].search(lookup)) return
    for (let i = 0; i < runs.length; i++) if (this.searchRun(runs[i], lookup)) return
  }

  /** Newest first. */
  cursors(fillCache: boolean): EntryCursor[] {
    const cursors: EntryCursor[] = []
    for (const memtable of this.memtables) if (memtable.count > 0) cursors.push(memtable.cursor())
    for (const run of this.version.runs)
      cursors.push(new RunCursor(run, this.version.order, this.store.cache, fillCache))
    return cursors
  }

  protected override dispose(): void {
    for (const part of this.parts()) part.release()
  }

  private parts(): RefCounted[] {
    return [...this.memtables, ...this.version.tables]
  }

  private searchRun(run: Run, lookup: Lookup): boolean {
    const { order } = this.version
    const { key } = lookup
    // We keep a key's versions in one table, but RocksDB may spread them over neighbours.
    for (let i = findTable(run, order, key, lookup.sequence); i < run.length; i++) {
      if (order.compare(run[i].smallest, key) > 0) break
      const { table } = run[i]
      if (table.filter) {
        this.store.filterChecks++
        if (!table.filter.mayContain(key, lookup.hash)) {
          this.store.filterRejections++
          continue
        }
      }
      const isSettled = lookup.search(this.lookupCursor.open(table))
      this.lookupCursor.close()
      if (isSettled) return true
    }
    return false
  }
}
