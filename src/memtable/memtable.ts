import { equalBytes, type Slice } from '../base/bytes.js'
import { DELETE, Entry, MERGE, RANGE_DELETE } from '../base/entry.js'
import { between, endsBefore, halfOpen, type KeyBounds, type KeyOrder, spanAround } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import { RefCounted } from '../base/ref-counted.js'
import { bloomHash } from '../bloom/hash.js'
import { WordFilter } from '../bloom/word-filter.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import { type Extent, hasEntrySince, type StoredLayer, seekToLower, seekToUpper, spread } from '../iterator/layer.js'
import type { Lookup } from '../iterator/lookup.js'
import { RangeTombstones, type Tombstone } from '../iterator/range-tombstones.js'
import { Arena } from './arena.js'
import { MemtableCursor } from './memtable-cursor.js'
import { type BufferSource, PRIVATE_MEMORY } from './shared-pool.js'
import { Skiplist, type SkiplistImage } from './skiplist.js'

/** About 16 bits for each entry of 128 bytes. */
const FILTER_SHARE = 1 / 64
/** Below this, the skiplist answers about as fast as a filter, and an idle family is spared the memory. */
const ENTRIES_BEFORE_FILTER = 256
/** What a range tombstone takes on the heap, beside its bytes in the arena. */
const TOMBSTONE_BYTES = 256

/** A sealed memtable as it crosses to a worker: shared memory, so nothing is copied. */
export interface MemtableImage {
  chunks: ArrayBufferLike[]
  skiplist: SkiplistImage
  tombstoneAddresses: number[]
}

/** Recent writes, sorted. It only grows, so cursors stay valid while it is written to. */
export class Memtable extends RefCounted implements StoredLayer {
  /** Range tombstones count here, and not as deletes. */
  count = 0
  deleteCount = 0
  mergeCount = 0
  newestEntry = 0
  mayHaveTombstones = false
  readonly tombstones: RangeTombstones
  private readonly tombstoneAddresses: number[] = []
  private readonly arena: Arena
  private readonly skiplist: Skiplist
  private readonly lookupCursor: MemtableCursor
  private filter: WordFilter | undefined
  private tombstoneSpan: KeyBounds | undefined

  constructor(
    private readonly order: KeyOrder,
    private readonly memory: BufferSource,
    private readonly expectedBytes: number,
    image?: MemtableImage,
  ) {
    super()
    this.arena = new Arena(memory, image?.chunks)
    this.skiplist = new Skiplist(this.arena, order, memory, image?.skiplist)
    this.lookupCursor = new MemtableCursor(this.arena, this.skiplist)
    this.tombstones = new RangeTombstones(order)
    for (const address of image?.tombstoneAddresses ?? []) this.addTombstone(address)
  }

  /** Good for its cursor and its tombstones. */
  static fromImage(image: MemtableImage, order: KeyOrder): Memtable {
    return new Memtable(order, PRIVATE_MEMORY, 0, image)
  }

  get bytes(): number {
    if (this.count === 0) return 0
    return this.arena.usedBytes + this.skiplist.usedBytes + this.tombstoneAddresses.length * TOMBSTONE_BYTES
  }

  get image(): MemtableImage {
    return { chunks: this.arena.buffers, skiplist: this.skiplist.image, tombstoneAddresses: this.tombstoneAddresses }
  }

  /** Copies the entry. Its sequence must be higher than any here. */
  add(entry: Entry): void {
    const address = this.arena.add(entry)
    if (entry.type === RANGE_DELETE) {
      this.addTombstone(address)
    } else {
      this.skiplist.insert(entry.key, entry.sequence, address)
      this.filter?.add(bloomHash(entry.key))
      this.newestEntry = entry.sequence
      if (entry.type === DELETE) this.deleteCount++
      else if (entry.type === MERGE) this.mergeCount++
    }
    if (++this.count === ENTRIES_BEFORE_FILTER) this.startFilter()
  }

  holds(key: Slice, sequence: number): boolean {
    return this.cursorAt(key, sequence) !== undefined
  }

  /** Puts an entry in the place of the one with its key and sequence. To every reader they must mean the same. */
  replace(entry: Entry): void {
    const cursor = this.cursorAt(entry.key, entry.sequence)
    if (cursor) this.skiplist.replace(cursor.position, this.arena.add(entry))
  }

  /** Around its keys and tombstones. Undefined if it has neither. */
  span(): KeyBounds | undefined {
    const parts = this.tombstoneSpan ? [this.tombstoneSpan] : []
    const [first, last] = [this.newCursor(), this.newCursor()]
    if (first.first() && last.last()) parts.push(between(first.entry.key, last.entry.key))
    return parts.length > 0 ? spanAround(this.order, parts) : undefined
  }

  search(lookup: Lookup): boolean {
    if (this.count === 0) return false
    const isCovered = this.mayHaveTombstones && lookup.deleteBy(this.covering(lookup.key, lookup.sequence))
    return (this.mayContain(lookup.hash) && lookup.search(this.lookupCursor)) || isCovered
  }

  cursor(): EntryCursor | undefined {
    return this.count === 0 ? undefined : this.newCursor()
  }

  newCursor(): MemtableCursor {
    return new MemtableCursor(this.arena, this.skiplist)
  }

  covering(key: Slice, sequence: number): Tombstone | undefined {
    return this.tombstones.covering(key, sequence)
  }

  hasWriteSince(bounds: KeyBounds, since: number): boolean {
    if (this.mayHaveTombstones && this.tombstones.overlapsSince(bounds, since)) return true
    if (this.newestEntry <= since) return false
    if (bounds.lower && bounds.lower === bounds.upper && !this.mayContain(bloomHash(bounds.lower))) return false
    return hasEntrySince(this.lookupCursor, this.order, bounds, since)
  }

  measure(bounds: KeyBounds, samples = 0, visit?: (entry: Entry) => void): Extent {
    const { arena, skiplist } = this
    const first = this.newCursor()
    const last = this.newCursor()
    const isEmpty = endsBefore(this.order, bounds, bounds) || !seekToLower(first, bounds) || !seekToUpper(last, bounds)
    if (isEmpty || this.order.compare(first.entry.key, last.entry.key) > 0) return { entries: 0, bytes: 0 }
    const nodes = skiplist.nodesBetween(first.position.node, last.position.node)
    const entry = new Entry()
    for (const index of spread(nodes.length, samples)) {
      for (const address of skiplist.addressesIn(nodes[index])) visit?.(arena.entryAt(address, entry))
    }
    const entries = sumOf(nodes, (node) => skiplist.addressesIn(node).length)
    return { entries, bytes: (entries / this.count) * arena.payloadBytes }
  }

  protected override dispose(): void {
    for (const buffer of [...this.arena.buffers, this.skiplist.image.buffer]) this.memory.give(buffer)
  }

  /** Not the cursor of lookups: the last one's value may still lie in that. */
  private cursorAt(key: Slice, sequence: number): MemtableCursor | undefined {
    const cursor = this.newCursor()
    const isThere =
      cursor.seek(key, sequence) && cursor.entry.sequence === sequence && equalBytes(cursor.entry.key, key)
    return isThere ? cursor : undefined
  }

  private mayContain(hash: number): boolean {
    return this.filter === undefined || this.filter.mayContain(hash)
  }

  private addTombstone(address: number): void {
    const { key, value, sequence } = this.arena.entryAt(address, new Entry())
    this.tombstones.add({ start: key, end: value, sequence })
    const span = halfOpen(key, value)
    this.tombstoneSpan = spanAround(this.order, [this.tombstoneSpan ?? span, span])
    this.tombstoneAddresses.push(address)
    this.mayHaveTombstones = true
  }

  private startFilter(): void {
    this.filter = new WordFilter(this.expectedBytes * FILTER_SHARE)
    const cursor = this.newCursor()
    for (let found = cursor.first(); found; found = cursor.next()) this.filter.add(bloomHash(cursor.entry.key))
  }
}
