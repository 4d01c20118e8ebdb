import { equalBytes, type Slice } from '../base/bytes.js'
import { DELETE, Entry, MERGE, RANGE_DELETE } from '../base/entry.js'
import { between, endsBefore, halfOpen, type KeyBounds, type KeyOrder, spanAround } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import { RefCounted } from '../base/ref-counted.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import { type Extent, hasEntrySince, type StoredLayer, seekToLower, seekToUpper, spread } from '../iterator/layer.js'
import type { Lookup } from '../iterator/lookup.js'
import { RangeTombstones, type Tombstone } from '../iterator/range-tombstones.js'
import { Arena, type ArenaImage } from './arena.js'
import { EntryIndex, type IndexImage, type Laziness, skiplistOf } from './entry-index.js'
import { MemtableCursor } from './memtable-cursor.js'
import { type BufferSource, PRIVATE_MEMORY } from './shared-pool.js'

// What an entry and a range tombstone take, beside their bytes in the arena.
const INDEXED_BYTES = 12
const TOMBSTONE_BYTES = 256

/** A sealed memtable as it crosses to a worker: shared memory, so nothing is copied. */
export interface MemtableImage {
  arena: ArenaImage
  index: IndexImage
  tombstoneAddresses: number[]
}

export function readImage(image: MemtableImage, order: KeyOrder): { cursor: EntryCursor; tombstones: Tombstone[] } {
  const arena = new Arena(PRIVATE_MEMORY, image.arena)
  const tombstones = image.tombstoneAddresses.map((address) => tombstoneAt(arena, address))
  return { cursor: new MemtableCursor(arena, skiplistOf(image.index, arena, order)), tombstones }
}

function tombstoneAt(arena: Arena, address: number): Tombstone {
  const { key, value, sequence } = arena.entryAt(address, new Entry())
  return { start: key, end: value, sequence }
}

/** Recent writes. It only grows, so cursors stay valid while it is written to. */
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
  private readonly index: EntryIndex
  private tombstoneSpan: KeyBounds | undefined

  constructor(
    private readonly order: KeyOrder,
    private readonly memory: BufferSource,
    expectedBytes: number,
    laziness?: Laziness,
  ) {
    super()
    this.arena = new Arena(memory)
    this.index = new EntryIndex(this.arena, order, memory, expectedBytes, laziness)
    this.tombstones = new RangeTombstones(order)
  }

  get bytes(): number {
    return this.arena.usedBytes + this.count * INDEXED_BYTES + this.tombstoneAddresses.length * TOMBSTONE_BYTES
  }

  get image(): MemtableImage {
    return { arena: this.arena.image, index: this.index.image, tombstoneAddresses: this.tombstoneAddresses }
  }

  /** Copies the entry. Its sequence must be higher than any here. */
  add(entry: Entry): void {
    const address = this.arena.add(entry)
    if (entry.type === RANGE_DELETE) {
      this.addTombstone(address)
    } else {
      this.index.add(address, entry)
      this.newestEntry = entry.sequence
      if (entry.type === DELETE) this.deleteCount++
      else if (entry.type === MERGE) this.mergeCount++
    }
    this.count++
  }

  holds(key: Slice, sequence: number): boolean {
    return this.cursorAt(key, sequence) !== undefined
  }

  /** Puts an entry in the place of the one with its key and sequence. To every reader they must mean the same. */
  replace(entry: Entry): void {
    const cursor = this.cursorAt(entry.key, entry.sequence)
    if (cursor) this.index.skiplist.replace(cursor.position, this.arena.add(entry))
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
    return (this.index.mayContain(lookup.hashed.narrow) && this.index.search(lookup)) || isCovered
  }

  cursor(): EntryCursor | undefined {
    return this.count === 0 ? undefined : this.newCursor()
  }

  newCursor(): MemtableCursor {
    return new MemtableCursor(this.arena, this.index.skiplist)
  }

  covering(key: Slice, sequence: number): Tombstone | undefined {
    return this.tombstones.covering(key, sequence)
  }

  hasWriteSince(bounds: KeyBounds, since: number): boolean {
    if (this.mayHaveTombstones && this.tombstones.overlapsSince(bounds, since)) return true
    if (this.newestEntry <= since) return false
    if (bounds.lower && bounds.lower === bounds.upper) return this.index.newestSequence(bounds.lower) > since
    return hasEntrySince(this.newCursor(), this.order, bounds, since)
  }

  measure(bounds: KeyBounds, samples = 0, visit?: (entry: Entry) => void): Extent {
    const { arena } = this
    const { skiplist } = this.index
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
    for (const buffer of this.arena.image.buffers) this.memory.give(buffer)
    this.index.dispose()
  }

  private cursorAt(key: Slice, sequence: number): MemtableCursor | undefined {
    const cursor = this.newCursor()
    const isThere =
      cursor.seek(key, sequence) && cursor.entry.sequence === sequence && equalBytes(cursor.entry.key, key)
    return isThere ? cursor : undefined
  }

  private addTombstone(address: number): void {
    const tombstone = tombstoneAt(this.arena, address)
    this.tombstones.add(tombstone)
    const span = halfOpen(tombstone.start, tombstone.end)
    this.tombstoneSpan = spanAround(this.order, [this.tombstoneSpan ?? span, span])
    this.tombstoneAddresses.push(address)
    this.mayHaveTombstones = true
  }
}
