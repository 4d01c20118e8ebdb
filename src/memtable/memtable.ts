import type { Slice } from '../base/bytes.js'
import { Entry } from '../base/entry.js'
import type { KeyOrder } from '../base/key-order.js'
import { RefCounted } from '../base/ref-counted.js'
import { bloomHash } from '../bloom/hash.js'
import { WordFilter } from '../bloom/word-filter.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import type { Lookup } from '../iterator/lookup.js'
import { Arena } from './arena.js'
import { SharedPool } from './shared-pool.js'
import { NONE, Position, Skiplist, type SkiplistImage } from './skiplist.js'

/** About 16 bits for each entry of 128 bytes. */
const FILTER_SHARE = 1 / 64
/** Below this, the skiplist answers about as fast as a filter, and an idle family is spared the memory. */
const ENTRIES_BEFORE_FILTER = 256

/** A sealed memtable as it crosses to a worker: shared memory, so nothing is copied. */
export interface MemtableImage {
  chunks: SharedArrayBuffer[]
  skiplist: SkiplistImage
}

/** Recent writes, sorted. It only grows, so cursors stay valid while it is written to. */
export class Memtable extends RefCounted {
  count = 0
  private readonly arena: Arena
  private readonly skiplist: Skiplist
  private readonly lookupCursor: MemtableCursor
  private filter: WordFilter | undefined

  constructor(
    order: KeyOrder,
    private readonly pool: SharedPool,
    private readonly expectedBytes: number,
    image?: MemtableImage,
  ) {
    super()
    this.arena = new Arena(pool, image?.chunks)
    this.skiplist = new Skiplist(this.arena, order, pool, image?.skiplist)
    this.lookupCursor = new MemtableCursor(this.arena, this.skiplist)
  }

  static cursorOver(image: MemtableImage, order: KeyOrder): EntryCursor {
    return new Memtable(order, new SharedPool(0), 0, image).cursor()
  }

  get bytes(): number {
    return this.count === 0 ? 0 : this.arena.usedBytes + this.skiplist.usedBytes
  }

  get image(): MemtableImage {
    return { chunks: this.arena.buffers, skiplist: this.skiplist.image }
  }

  /** Copies the entry. Its sequence must be higher than any here. */
  add(entry: Entry): void {
    this.skiplist.insert(entry.key, entry.sequence, this.arena.add(entry))
    this.filter?.add(bloomHash(entry.key))
    if (++this.count === ENTRIES_BEFORE_FILTER) this.startFilter()
  }

  /** Returns whether this memtable settles the lookup. */
  search(lookup: Lookup): boolean {
    if (this.filter ? !this.filter.mayContain(lookup.hash) : this.count === 0) return false
    return lookup.search(this.lookupCursor)
  }

  cursor(): EntryCursor {
    return new MemtableCursor(this.arena, this.skiplist)
  }

  protected override dispose(): void {
    for (const buffer of [...this.arena.buffers, this.skiplist.image.buffer]) this.pool.give(buffer)
  }

  private startFilter(): void {
    this.filter = new WordFilter(this.expectedBytes * FILTER_SHARE)
    const cursor = this.cursor()
    for (let found = cursor.first(); found; found = cursor.next()) this.filter.add(bloomHash(cursor.entry.key))
  }
}

class MemtableCursor implements EntryCursor {
  readonly entry = new Entry()
  private readonly position = new Position()
  private address = NONE

  constructor(
    private readonly arena: Arena,
    private readonly skiplist: Skiplist,
  ) {}

  first(): boolean {
    this.skiplist.toFirst(this.position)
    return this.land(0)
  }

  last(): boolean {
    this.skiplist.toLast(this.position)
    return this.land(0)
  }

  seek(key: Slice, sequence: number): boolean {
    this.skiplist.seek(key, sequence, this.position)
    return this.land(0)
  }

  seekBefore(key: Slice, sequence: number): boolean {
    this.skiplist.seek(key, sequence, this.position)
    return this.land(-1)
  }

  next(): boolean {
    return this.step(1)
  }

  prev(): boolean {
    return this.step(-1)
  }

  close(): void {}

  private step(slots: number): boolean {
    const { skiplist, position, entry } = this
    if (!skiplist.holds(position, this.address)) {
      // An insertion has moved our entry.
      skiplist.seek(entry.key, entry.sequence, position)
      skiplist.settle(position)
    }
    return this.land(slots)
  }

  private land(slots: number): boolean {
    this.position.slot += slots
    this.address = this.skiplist.settle(this.position)
    if (this.address === NONE) return false
    this.arena.entryAt(this.address, this.entry)
    return true
  }
}
