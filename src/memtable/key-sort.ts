// Sorts arena addresses by the bytes of their keys. A group of keys is ordered by the heads after what they
// all share, and those whose heads tie form the next group. So no byte is compared twice, however long the keys.

import { compareBytes, Slice, sharedPrefixLength } from '../base/bytes.js'
import { headOf } from '../base/heads.js'
import type { Arena } from './arena.js'

/** Up to this many, moving heads one by one beats counting their bytes. */
const FEW_HEADS = 40
const FETCHED_TOGETHER = 32

/** Equal keys keep their order. */
export function sortByKey(arena: Arena, addresses: Int32Array): Int32Array {
  new KeySort(arena, addresses).run()
  return addresses
}

class KeySort {
  private readonly heads: Int32Array
  private readonly spareHeads: Int32Array
  private readonly spareAddresses: Int32Array
  private readonly counts = new Int32Array(256)
  private readonly key = new Slice()
  private readonly otherKey = new Slice()
  /** Keeps the compiler from dropping reads that are only there to fetch memory. */
  private touched = 0
  /** Groups to sort, three numbers each: from, to, and how many bytes their keys are known to share. */
  private readonly pending: number[] = []

  constructor(
    private readonly arena: Arena,
    private readonly addresses: Int32Array,
  ) {
    this.heads = new Int32Array(addresses.length)
    this.spareHeads = new Int32Array(addresses.length)
    this.spareAddresses = new Int32Array(addresses.length)
  }

  run(): void {
    const { pending } = this
    if (this.addresses.length > 1) pending.push(0, this.addresses.length, 0)
    while (pending.length > 0) {
      const known = pending.pop() as number
      const to = pending.pop() as number
      this.sortGroup(pending.pop() as number, to, known)
    }
  }

  private sortGroup(from: number, to: number, known: number): void {
    const { heads } = this
    const shared = this.sharedLength(from, to, known)
    const goesOn = this.readHeads(from, to, shared)
    if (!goesOn) return
    if (to - from <= FEW_HEADS) this.sortFewHeads(from, to)
    else for (let shift = 0; shift < 32; shift += 8) this.sortByByte(from, to, shift)
    // Heads are padded with zeros, so they cannot tell a key that ends from one that goes on with those.
    if (heads[from] === heads[to - 1]) this.sortByComparing(from, to)
    else this.deferTies(from, to, shared)
  }

  private sharedLength(from: number, to: number, known: number): number {
    const first = this.restOf(from, known, this.otherKey)
    for (let i = from + 1; i < to && first.length > 0; i++) {
      if (i % FETCHED_TOGETHER === 0 || i === from + 1) this.fetch(i, to)
      first.length = sharedPrefixLength(first, this.restOf(i, known, this.key))
    }
    return known + first.length
  }

  /** Entries lie all over the arena. Touching several at once lets the processor wait for them together. */
  private fetch(from: number, to: number): void {
    const end = Math.min(to, from + FETCHED_TOGETHER)
    for (let i = from; i < end; i++) this.touched ^= this.arena.touch(this.addresses[i])
  }

  private restOf(index: number, skip: number, rest: Slice): Slice {
    this.arena.keyAt(this.addresses[index], rest)
    rest.start += skip
    rest.length -= skip
    return rest
  }

  /** Returns whether any key is longer than what they share. */
  private readHeads(from: number, to: number, shared: number): boolean {
    const { arena, addresses, heads, key } = this
    let longest = 0
    for (let i = from; i < to; i++) {
      heads[i] = headOf(arena.keyAt(addresses[i], key), shared)
      longest = Math.max(longest, key.length)
    }
    return longest > shared
  }

  private sortFewHeads(from: number, to: number): void {
    const { heads, addresses } = this
    for (let i = from + 1; i < to; i++) {
      const head = heads[i]
      const address = addresses[i]
      let at = i
      for (; at > from && heads[at - 1] > head; at--) {
        heads[at] = heads[at - 1]
        addresses[at] = addresses[at - 1]
      }
      heads[at] = head
      addresses[at] = address
    }
  }

  private sortByByte(from: number, to: number, shift: number): void {
    const { heads, addresses, spareHeads, spareAddresses, counts } = this
    counts.fill(0)
    for (let i = from; i < to; i++) counts[byteOf(heads[i], shift)]++
    if (counts[byteOf(heads[from], shift)] === to - from) return
    for (let byte = 0, start = from; byte < counts.length; byte++) {
      const count = counts[byte]
      counts[byte] = start
      start += count
    }
    for (let i = from; i < to; i++) {
      const at = counts[byteOf(heads[i], shift)]++
      spareHeads[at] = heads[i]
      spareAddresses[at] = addresses[i]
    }
    heads.set(spareHeads.subarray(from, to), from)
    addresses.set(spareAddresses.subarray(from, to), from)
  }

  private sortByComparing(from: number, to: number): void {
    const { arena, key, otherKey } = this
    this.addresses.subarray(from, to).sort((a, b) => compareBytes(arena.keyAt(a, key), arena.keyAt(b, otherKey)))
  }

  private deferTies(from: number, to: number, shared: number): void {
    const { heads } = this
    for (let start = from, end = from + 1; start < to; start = end++) {
      while (end < to && heads[end] === heads[start]) end++
      if (end - start > 1) this.pending.push(start, end, shared)
    }
  }
}

/** A head is signed. */
function byteOf(head: number, shift: number): number {
  return ((head ^ (1 << 31)) >>> shift) & 0xff
}
