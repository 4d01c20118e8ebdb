import type { Slice } from '../base/bytes.js'
import { Entry, MAX_SEQUENCE, RANGE_DELETE } from '../base/entry.js'
import type { KeyBounds, KeyOrder } from '../base/key-order.js'
import { copyOf } from '../base/slab.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import { FilteredCursor } from '../iterator/filtered-cursor.js'
import type { Layer, SearchableLayer } from '../iterator/layer.js'
import { RangeTombstones, type Tombstone } from '../iterator/range-tombstones.js'
import { Memtable } from '../memtable/memtable.js'
import { PRIVATE_MEMORY } from '../memtable/shared-pool.js'

/** Staged writes are numbered from here, above every committed one. */
export const FIRST_SERIAL = 2 ** 52
/** Added to the sequence of a committed write, this puts it above every staged one. */
const BEYOND_SERIALS = 2 ** 52 + 2 ** 51

/** One family's staged writes in order. Undone ones stay in it, for the scans that began before. */
export class StagedIndex {
  private readonly entries: Memtable
  private tombstones: RangeTombstones

  constructor(private readonly order: KeyOrder) {
    this.entries = new Memtable(order, PRIVATE_MEMORY, 0)
    this.tombstones = new RangeTombstones(order)
  }

  add(entry: Entry): void {
    const { type, key, value, sequence } = entry
    if (type === RANGE_DELETE) this.tombstones.add({ start: copyOf(key), end: copyOf(value), sequence })
    else this.entries.add(entry)
  }

  dropTombstonesFrom(sequence: number): void {
    const { list } = this.tombstones
    const kept = this.tombstones.countUpTo(sequence - 1)
    if (kept < list.length) this.tombstones = new RangeTombstones(this.order, list.slice(0, kept))
  }

  layer(newest: number, shows: (sequence: number) => boolean): SearchableLayer {
    const { entries, tombstones } = this
    const cursor = (): EntryCursor => new FilteredCursor(entries.newCursor(), shows)
    return {
      newestEntry: newest,
      mayHaveTombstones: tombstones.list.length > 0,
      cursor,
      covering: (key) => tombstones.covering(key, newest),
      search(lookup) {
        const isCovered = lookup.deleteBy(tombstones.covering(lookup.key, newest))
        return lookup.search(cursor()) || isCovered
      },
    }
  }
}

/** A layer as of a sequence of its own, for a cursor that reads at the much higher one of staged writes. */
export class PastLayer implements Layer {
  readonly newestEntry: number
  readonly mayHaveTombstones: boolean

  constructor(
    private readonly layer: Layer,
    private readonly sequence: number,
  ) {
    this.newestEntry = Math.min(layer.newestEntry, sequence)
    this.mayHaveTombstones = layer.mayHaveTombstones
  }

  cursor(bounds: KeyBounds, fillCache: boolean): EntryCursor | undefined {
    const cursor = this.layer.cursor(bounds, fillCache)
    return cursor && new PastCursor(cursor, this.sequence)
  }

  covering(key: Slice): Tombstone | undefined {
    return this.layer.covering(key, this.sequence)
  }
}

/**
 * Lifts the entries that are newer than `sequence` beyond the reader's sight. Passing over them instead could
 * take one seek through the whole layer.
 */
class PastCursor implements EntryCursor {
  readonly entry = new Entry()

  constructor(
    private readonly inner: EntryCursor,
    private readonly sequence: number,
  ) {}

  first(): boolean {
    return this.land(this.inner.first())
  }

  seek(key: Slice, sequence: number): boolean {
    return this.land(this.inner.seek(key, this.lowered(sequence)))
  }

  next(): boolean {
    return this.land(this.inner.next())
  }

  last(): boolean {
    return this.land(this.inner.last())
  }

  seekBefore(key: Slice, sequence: number): boolean {
    return this.land(this.inner.seekBefore(key, this.lowered(sequence)))
  }

  prev(): boolean {
    return this.land(this.inner.prev())
  }

  close(): void {
    this.inner.close()
  }

  /** Readers seek to before or after all of a key's versions, or to the newest that they see. */
  private lowered(sequence: number): number {
    return sequence === MAX_SEQUENCE ? sequence : Math.min(sequence, this.sequence)
  }

  private land(found: boolean): boolean {
    if (!found) return false
    const { key, sequence, type, value } = this.inner.entry
    this.entry.set(key, sequence > this.sequence ? sequence + BEYOND_SERIALS : sequence, type, value)
    return true
  }
}
