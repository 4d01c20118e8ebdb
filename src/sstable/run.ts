import type { Slice } from '../base/bytes.js'
import { type Entry, MAX_SEQUENCE } from '../base/entry.js'
import { HashedKey } from '../base/hashed-key.js'
import { endsBefore, isPluginOrder, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { lowerBound, sumOf } from '../base/lists.js'
import { AFTER_ALL_VERSIONS, type EntryCursor } from '../iterator/entry-cursor.js'
import { type Extent, hasEntrySince, type StoredLayer, spread } from '../iterator/layer.js'
import type { Lookup } from '../iterator/lookup.js'
import type { Tombstone } from '../iterator/range-tombstones.js'
import { findTable, RunCursor } from './run-cursor.js'
import type { TableStore } from './store.js'
import { TableCursor } from './table-cursor.js'
import type { TableFile } from './table-file.js'

/** A filter costs a cache miss, which buys nothing while every key is found. */
const HITS_TO_SKIP_FILTER = 64

/** Tables whose keys ascend from one to the next: a level, or one table of level 0. */
export class Run implements StoredLayer {
  readonly newestEntry: number
  private readonly lookupCursor: TableCursor
  /** No table before this one has range tombstones. */
  private firstSuspect = 0
  /** Lookups in a row that found their key here. */
  private hitStreak = 0

  constructor(
    readonly level: number,
    readonly tables: readonly TableFile[],
    private readonly order: KeyOrder,
    private readonly store: TableStore,
  ) {
    this.newestEntry = tables.reduce((newest, { meta }) => Math.max(newest, meta.largestSequence), 0)
    this.lookupCursor = new TableCursor(order, store.cache, true, !isPluginOrder(order))
  }

  get mayHaveTombstones(): boolean {
    const { tables } = this
    while (this.firstSuspect < tables.length && !tables[this.firstSuspect].mayHaveTombstones) this.firstSuspect++
    return this.firstSuspect < tables.length
  }

  overlapping(bounds: KeyBounds): TableFile[] {
    const { tables, order } = this
    return tables.slice(
      lowerBound(tables.length, (i) => endsBefore(order, tables[i], bounds)),
      lowerBound(tables.length, (i) => !endsBefore(order, bounds, tables[i])),
    )
  }

  search(lookup: Lookup): boolean {
    const { tables, order } = this
    const { key, sequence } = lookup
    let isCovered = false
    // We keep a key's versions in one table, but RocksDB may spread them over neighbours.
    for (let i = findTable(tables, order, key, sequence); i < tables.length; i++) {
      if (order.compare(tables[i].lower, key) > 0) break
      const { table } = tables[i]
      if (table.tombstones && !isCovered) isCovered = lookup.deleteBy(table.tombstones.covering(key, sequence))
      const filter = this.hitStreak < HITS_TO_SKIP_FILTER ? table.filter : undefined
      if (filter && !this.store.noteFilter(filter.mayContain(lookup.hashed))) continue
      const isSettled = lookup.search(this.lookupCursor.open(table.blocksFor(key)))
      this.lookupCursor.close()
      if (isSettled) {
        if (filter) this.hitStreak++
        return true
      }
    }
    this.hitStreak = 0
    return isCovered
  }

  cursor(bounds: KeyBounds, fillCache: boolean): EntryCursor | undefined {
    const { prefix } = bounds
    const tables = prefix ? this.overlapping(bounds).filter((table) => this.mayHoldPrefix(table, prefix)) : this.tables
    return tables.length > 0 ? new RunCursor(tables, this.order, this.store.cache, fillCache) : undefined
  }

  covering(key: Slice, sequence: number): Tombstone | undefined {
    const table = this.tables[findTable(this.tables, this.order, key, sequence)]
    return table && this.order.compare(table.lower, key) <= 0 ? table.tombstones?.covering(key, sequence) : undefined
  }

  hasWriteSince(bounds: KeyBounds, since: number): boolean {
    if (this.newestEntry <= since) return false
    const key = bounds.lower === bounds.upper ? bounds.lower : undefined
    return this.overlapping(bounds).some((file) => {
      if (file.meta.largestSequence <= since) return false
      const { table } = file
      if (table.tombstones?.overlapsSince(bounds, since)) return true
      if (key && table.filter?.mayContain(new HashedKey().set(key)) === false) return false
      return hasEntrySince(this.lookupCursor.open(table), this.order, bounds, since)
    })
  }

  measure(bounds: KeyBounds, samples = 0, visit?: (entry: Entry) => void): Extent {
    const parts = this.overlapping(bounds).map((file) => this.partOf(file, bounds))
    const bytes = sumOf(parts, (part) => part.bytes)
    // Samples lie evenly over the bytes, and no block is taken twice.
    let part = 0
    let before = 0
    let taken = ''
    for (const offset of spread(bytes, samples)) {
      while (offset >= before + parts[part].bytes) before += parts[part++].bytes
      const { table } = parts[part].file
      const { first, end } = this.blocksOf(parts[part].file, bounds)
      const block = first + Math.floor(((offset - before) / parts[part].bytes) * (end - first))
      if (visit && block < end && taken !== `${part} ${block}`) table.forEachEntryIn(block, this.order, visit)
      taken = `${part} ${block}`
    }
    return { entries: sumOf(parts, (part) => part.entries), bytes }
  }

  private mayHoldPrefix({ table }: TableFile, prefix: Slice): boolean {
    const answer = table.mayContainPrefix(prefix)
    return answer === undefined || this.store.noteFilter(answer)
  }

  private partOf(file: TableFile, bounds: KeyBounds): Extent & { file: TableFile } {
    const { order } = this
    const { counts, size } = file.meta
    const isInside =
      !(bounds.lower && order.compare(file.lower, bounds.lower) <= 0) &&
      !(bounds.upper && order.compare(file.upper, bounds.upper) >= 0)
    const entries = counts ? counts.entries - counts.rangeDeletes : (file.table.pointCount ?? 0)
    if (isInside) return { file, entries, bytes: size }
    const { first, end } = this.blocksOf(file, bounds)
    const { offsets, sizes, count } = file.table.index
    if (first >= end) return { file, entries: 0, bytes: 0 }
    const share = (offsets[end - 1] + sizes[end - 1] - offsets[first]) / (offsets[count - 1] + sizes[count - 1])
    return { file, entries: (entries * (end - first)) / count, bytes: Math.ceil(size * share) }
  }

  private blocksOf({ table }: TableFile, { lower, upper }: KeyBounds): { first: number; end: number } {
    const { index } = table
    const end = upper ? Math.min(index.count, index.find(upper, AFTER_ALL_VERSIONS) + 1) : index.count
    return { first: lower ? index.find(lower, MAX_SEQUENCE) : 0, end }
  }
}
