// How a memtable finds its entries. Keeping them in order is most of the cost of a write, and only walks need it.
// So while nothing walks a memtable, its keys are merely hashed, and whoever first needs their order sorts them all
// at once. Mostly that is the worker which flushes them.

import { bloomHash } from '../base/bloom-hash.js'
import type { Slice } from '../base/bytes.js'
import { Entry, MAX_SEQUENCE } from '../base/entry.js'
import type { KeyOrder } from '../base/key-order.js'
import { WordFilter } from '../bloom/word-filter.js'
import type { Lookup } from '../iterator/lookup.js'
import { type Arena, NONE, OLDER_VERSION } from './arena.js'
import { HashChains, TOO_FAR } from './hash-chains.js'
import { MemtableCursor } from './memtable-cursor.js'
import { newSharedOrder, type SharedOrder, sortedAddresses } from './shared-order.js'
import { type BufferSource, PRIVATE_MEMORY } from './shared-pool.js'
import { Skiplist, type SkiplistImage } from './skiplist.js'

// For entries of 128 bytes: 16 bits of the filter each, and one bucket.
const FILTER_SHARE = 1 / 64
const BUCKETS_SHARE = 1 / 32
/** Until then the skiplist answers about as fast as any hashing, and an idle family is spared the memory. */
const BEFORE_HASHING = { entries: 256, shareOfBytes: 1 / 512 }
/** Sorting this many takes a few milliseconds. */
export const QUICKLY_SORTED = 4096

/** Shared by a family's memtables, so that its readers wait for a long sort only once. */
export interface Laziness {
  /** How many entries a memtable may leave unsorted. */
  mostUnsorted: number
}

export type IndexImage = { skiplist: SkiplistImage } | { order: SharedOrder }

export class EntryIndex {
  /** There is always one of these two. */
  private sorted: { skiplist: Skiplist; lookupCursor: MemtableCursor } | undefined
  private chains: HashChains | undefined
  private sharedOrder: SharedOrder | undefined
  private filter: WordFilter | undefined
  private count = 0
  private readonly hashingFrom: number
  private wasWalked = false
  private readonly found = new Entry()

  constructor(
    private readonly arena: Arena,
    private readonly order: KeyOrder,
    private readonly memory: BufferSource,
    private readonly expectedBytes: number,
    private readonly laziness: Laziness = { mostUnsorted: 0 },
  ) {
    this.hashingFrom = Math.min(BEFORE_HASHING.entries, Math.ceil(expectedBytes * BEFORE_HASHING.shareOfBytes))
    this.use(new Skiplist(arena, order, memory))
  }

  get image(): IndexImage {
    if (this.sorted) return { skiplist: this.sorted.skiplist.image }
    this.sharedOrder ??= newSharedOrder(this.count)
    return { order: this.sharedOrder }
  }

  /** Sorts the entries if need be, and keeps them so. */
  get skiplist(): Skiplist {
    this.wasWalked = true
    return (this.sorted ?? this.sort()).skiplist
  }

  add(address: number, { key, sequence }: Entry): void {
    const { filter, chains } = this
    this.sharedOrder = undefined
    const hash = filter ? bloomHash(key) : 0
    this.count++
    if (!chains) this.sorted?.skiplist.insert(key, sequence, address)
    else if (!chains.add(address, key, hash, !this.mayContain(hash)) || this.count > this.laziness.mostUnsorted)
      this.sort()
    filter?.add(hash)
    if (this.count === this.hashingFrom) this.startHashing()
  }

  mayContain(hash: number): boolean {
    return this.filter === undefined || this.filter.mayContain(hash)
  }

  /** Offers the key's entries. Returns whether they settle the lookup. */
  search(lookup: Lookup): boolean {
    const { arena } = this
    let address = this.chains?.find(lookup.key, lookup.hashed.narrow, lookup.sequence) ?? TOO_FAR
    if (address === TOO_FAR) return lookup.search((this.sorted ?? this.sort()).lookupCursor)
    for (; address !== NONE; address = arena.link(address, OLDER_VERSION)) {
      if (lookup.offer(arena.entryAt(address, this.found))) return true
    }
    return false
  }

  /** Of the key's newest entry. 0 if it has none. */
  newestSequence(key: Slice): number {
    const hash = bloomHash(key)
    if (!this.mayContain(hash)) return 0
    const address = this.chains?.find(key, hash, MAX_SEQUENCE) ?? TOO_FAR
    if (address !== TOO_FAR) return address === NONE ? 0 : this.arena.sequenceAt(address)
    const { lookupCursor } = this.sorted ?? this.sort()
    const { entry } = lookupCursor
    return lookupCursor.seek(key, MAX_SEQUENCE) && this.order.compare(entry.key, key) === 0 ? entry.sequence : 0
  }

  dispose(): void {
    if (this.sorted) this.memory.give(this.sorted.skiplist.image.buffer)
  }

  private startHashing(): void {
    const { arena, expectedBytes } = this
    const mayStayUnsorted = this.order.isBytewise && !this.wasWalked && this.laziness.mostUnsorted > this.count
    let chains = mayStayUnsorted ? new HashChains(arena, expectedBytes * BUCKETS_SHARE) : undefined
    this.filter = new WordFilter(expectedBytes * FILTER_SHARE)
    for (const address of arena.pointAddresses().reverse()) {
      const { key } = arena.entryAt(address, new Entry())
      const hash = bloomHash(key)
      this.filter.add(hash)
      if (chains?.add(address, key, hash, false) === false) chains = undefined
    }
    if (!chains) return
    this.dispose()
    this.sorted = undefined
    this.chains = chains
  }

  private sort(): NonNullable<EntryIndex['sorted']> {
    if (this.count > QUICKLY_SORTED) this.laziness.mostUnsorted = 0
    this.chains = undefined
    const { arena, order, memory, sharedOrder } = this
    return this.use(new Skiplist(arena, order, memory).load(sortedAddresses(arena, sharedOrder)))
  }

  private use(skiplist: Skiplist): NonNullable<EntryIndex['sorted']> {
    this.sorted = { skiplist, lookupCursor: new MemtableCursor(this.arena, skiplist) }
    return this.sorted
  }
}

export function skiplistOf(image: IndexImage, arena: Arena, order: KeyOrder): Skiplist {
  if ('skiplist' in image) return new Skiplist(arena, order, PRIVATE_MEMORY, image.skiplist)
  return new Skiplist(arena, order, PRIVATE_MEMORY).load(sortedAddresses(arena, image.order))
}
