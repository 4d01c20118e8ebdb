// A skiplist of arena addresses, with many keys to a node: one key to a node costs a cache miss at
// every step. The bottom lane holds all entries. A full node splits, and the key at the split joins the
// lane above, which keeps the lanes balanced without dice.
//
//   node   | count | next | previous | prefix length | low fence | high fence | heads | entries | below |
//
// Whatever belongs in a node lies between its fences, so it shares their common prefix. `heads` has the
// four bytes after that prefix of each entry, which settle most comparisons without a visit to the arena.
// Only nodes of upper lanes have `below`; their slot 0 stands for all that precedes slot 1.

import { Slice, sharedPrefixLength } from '../base/bytes.js'
import { firstNotBelow, headOf } from '../base/heads.js'
import type { KeyOrder } from '../base/key-order.js'
import { type Arena, NONE } from './arena.js'
import type { BufferSource } from './shared-pool.js'

const SLOTS = 64
const COUNT = 0
const NEXT = 1
const PREVIOUS = 2
const PREFIX_LENGTH = 3
const LOW_FENCE = 4
const HIGH_FENCE = 5
const HEADS = 6
const ENTRIES = HEADS + SLOTS
const BELOW = ENTRIES + SLOTS
const BOTTOM_NODE_WORDS = BELOW
const UPPER_NODE_WORDS = BELOW + SLOTS
/** A node that is loaded keeps some room for insertions. */
const LOADED_SLOTS = 56
/** As a prefix length. A loaded node gets its heads when it is first searched, which a flush never does. */
const NO_HEADS_YET = -1
const FIRST_BYTES = 1024
const CACHE_LINE_WORDS = 16

export interface SkiplistImage {
  buffer: ArrayBufferLike
  top: number
  height: number
}

/** A slot of a node in the bottom lane. An insertion may shift what it holds. */
export class Position {
  node = 0
  slot = 0
}

export class Skiplist {
  private words: Int32Array
  private usedWords = 0
  /** The one node of the top lane. */
  private top: number
  /** How many lanes lie above the bottom one. */
  private height: number
  /** The nodes and slots that the last descent took, by lane. */
  private readonly pathNodes = new Int32Array(16)
  private readonly pathSlots = new Int32Array(16)
  /** Keeps the compiler from dropping reads that are only there to fetch memory. */
  private touched = 0
  private readonly fenceKey = new Slice()
  private readonly otherKey = new Slice()

  constructor(
    private readonly arena: Arena,
    private readonly order: KeyOrder,
    private readonly pool: BufferSource,
    image?: SkiplistImage,
  ) {
    this.words = new Int32Array(image?.buffer ?? pool.take(FIRST_BYTES))
    this.height = image?.height ?? 0
    this.top = image?.top ?? this.newNode(0)
  }

  get image(): SkiplistImage {
    return { buffer: this.words.buffer, top: this.top, height: this.height }
  }

  /** Fills an empty list with addresses that are in order, lane by lane. */
  load(addresses: Int32Array): this {
    if (addresses.length === 0) return this
    this.usedWords = 0
    let nodes = this.loadLane(addresses)
    for (; nodes.length > 1; this.height++) {
      nodes = this.loadLane(
        nodes.map((node) => this.words[node + LOW_FENCE]),
        nodes,
      )
    }
    this.top = nodes[0]
    return this
  }

  insert(key: Slice, sequence: number, address: number): void {
    let node = this.descend(key, sequence)
    while (this.words[node + COUNT] === SLOTS) {
      this.splitAlongPath(0)
      node = this.descend(key, sequence)
    }
    this.place(node, this.search(node, 0, key, sequence), key, address)
  }

  /** To the first entry at or after (key, sequence). The slot may be one past the node's last. */
  seek(key: Slice, sequence: number, position: Position): void {
    position.node = this.descend(key, sequence)
    position.slot = this.search(position.node, 0, key, sequence)
  }

  toFirst(position: Position): void {
    // Nodes split to the right, so the first one made stays the first.
    position.node = 0
    position.slot = 0
  }

  toLast(position: Position): void {
    const { words } = this
    let node = this.top
    for (let lane = this.height; lane > 0; lane--) node = words[node + BELOW + words[node + COUNT] - 1]
    position.node = node
    position.slot = words[node + COUNT] - 1
  }

  /** The address at a position, which may be one slot off either end of its node; NONE off the lane. */
  settle(position: Position): number {
    const { words } = this
    const past = position.slot >= words[position.node + COUNT]
    if (past || position.slot < 0) {
      const node = words[position.node + (past ? NEXT : PREVIOUS)]
      if (node === NONE) return NONE
      position.node = node
      position.slot = past ? 0 : words[node + COUNT] - 1
    }
    return words[position.node + ENTRIES + position.slot]
  }

  holds({ node, slot }: Position, address: number): boolean {
    return slot < this.words[node + COUNT] && this.words[node + ENTRIES + slot] === address
  }

  /** For an entry with the same key and sequence as the one there. */
  replace({ node, slot }: Position, address: number): void {
    this.words[node + ENTRIES + slot] = address
  }

  /** The nodes of the bottom lane, from one to another. */
  nodesBetween(first: number, last: number): number[] {
    const nodes = [first]
    for (let node = first; node !== last && this.words[node + NEXT] !== NONE; nodes.push(node))
      node = this.words[node + NEXT]
    return nodes
  }

  /**
   * Entries lie in the order of their arrival, so each step of a walk is a cache miss. Touching all of
   * a node's at once lets the processor wait for them together.
   */
  prefetch(node: number): void {
    const { words, arena } = this
    for (let slot = 0; slot < words[node + COUNT]; slot++) this.touched ^= arena.touch(words[node + ENTRIES + slot])
  }

  addressesIn(node: number): Int32Array {
    return this.words.subarray(node + ENTRIES, node + ENTRIES + this.words[node + COUNT])
  }

  /** Returns the nodes that it made. */
  private loadLane(addresses: Int32Array, below?: Int32Array): Int32Array {
    const nodes = new Int32Array(Math.ceil(addresses.length / LOADED_SLOTS)).map(() => this.newNode(below ? 1 : 0))
    const { words } = this
    for (const [i, node] of nodes.entries()) {
      const from = i * LOADED_SLOTS
      const to = Math.min(from + LOADED_SLOTS, addresses.length)
      words[node + COUNT] = to - from
      words[node + PREVIOUS] = nodes[i - 1] ?? NONE
      words[node + NEXT] = nodes[i + 1] ?? NONE
      words[node + LOW_FENCE] = i === 0 ? NONE : addresses[from]
      words[node + HIGH_FENCE] = addresses[to] ?? NONE
      words.set(addresses.subarray(from, to), node + ENTRIES)
      if (below) words.set(below.subarray(from, to), node + BELOW)
      words[node + PREFIX_LENGTH] = NO_HEADS_YET
    }
    return nodes
  }

  private descend(key: Slice, sequence: number): number {
    let node = this.top
    for (let lane = this.height; lane > 0; lane--) {
      const slot = this.search(node, 1, key, sequence) - 1
      this.pathNodes[lane] = node
      this.pathSlots[lane] = slot
      node = this.words[node + BELOW + slot]
    }
    this.pathNodes[0] = node
    // The bottom lane is too large for the processor's cache. Its node's lines are fetched together.
    const { words } = this
    for (let at = node; at < node + BOTTOM_NODE_WORDS; at += CACHE_LINE_WORDS) this.touched ^= words[at]
    return node
  }

  /** The first slot from `from` on whose entry is at or after (key, sequence). */
  private search(node: number, from: number, key: Slice, sequence: number): number {
    const { words } = this
    if (words[node + PREFIX_LENGTH] === NO_HEADS_YET) this.takeHeads(node, this.fencedLength(node), from)
    const head = this.headIn(node, key)
    const heads = node + HEADS
    let high = words[node + COUNT]
    let low = firstNotBelow(words, heads + from, heads + high, head) - heads
    while (low < high && words[heads + low] === head) {
      const middle = (low + high) >>> 1
      if (words[heads + middle] === head && this.isBefore(words[node + ENTRIES + middle], key, sequence))
        low = middle + 1
      else high = middle
    }
    return low
  }

  private isBefore(address: number, key: Slice, sequence: number): boolean {
    const order = this.order.compare(this.arena.keyAt(address, this.otherKey), key)
    return order === 0 ? this.arena.sequenceAt(address) > sequence : order < 0
  }

  private headIn(node: number, key: Slice): number {
    return this.order.isBytewise ? headOf(key, this.words[node + PREFIX_LENGTH]) : 0
  }

  private place(node: number, slot: number, key: Slice, address: number): void {
    const { words } = this
    for (let at = node + words[node + COUNT]++; at > node + slot; at--) {
      words[at + HEADS] = words[at + HEADS - 1]
      words[at + ENTRIES] = words[at + ENTRIES - 1]
    }
    words[node + HEADS + slot] = this.headIn(node, key)
    words[node + ENTRIES + slot] = address
  }

  /** Splits the last descent's node in this lane, or first the one above it if that has no room. */
  private splitAlongPath(lane: number): void {
    const node = this.pathNodes[lane]
    if (lane === this.height) {
      this.top = this.newNode(++this.height)
      this.words[this.top + COUNT] = 1
      this.words[this.top + BELOW] = node
      return
    }
    const above = this.pathNodes[lane + 1]
    if (this.words[above + COUNT] === SLOTS) {
      this.splitAlongPath(lane + 1)
      return
    }
    const right = this.split(node, lane)
    const { words } = this
    const slot = this.pathSlots[lane + 1] + 1
    for (let at = above + BELOW + words[above + COUNT]; at > above + BELOW + slot; at--) words[at] = words[at - 1]
    words[above + BELOW + slot] = right
    const fence = words[right + LOW_FENCE]
    this.place(above, slot, this.arena.keyAt(fence, this.otherKey), fence)
  }

  private split(left: number, lane: number): number {
    const right = this.newNode(lane)
    const { words } = this
    const half = SLOTS / 2
    for (let slot = 0; slot < half; slot++) {
      words[right + HEADS + slot] = words[left + HEADS + half + slot]
      words[right + ENTRIES + slot] = words[left + ENTRIES + half + slot]
      if (lane > 0) words[right + BELOW + slot] = words[left + BELOW + half + slot]
    }
    words[left + COUNT] = words[right + COUNT] = half
    words[right + PREFIX_LENGTH] = words[left + PREFIX_LENGTH]
    words[right + HIGH_FENCE] = words[left + HIGH_FENCE]
    words[right + LOW_FENCE] = words[left + HIGH_FENCE] = words[right + ENTRIES]

    const next = words[left + NEXT]
    if (next !== NONE) words[next + PREVIOUS] = right
    words[right + NEXT] = next
    words[right + PREVIOUS] = left
    words[left + NEXT] = right

    this.lengthenPrefix(left)
    this.lengthenPrefix(right)
    return right
  }

  private lengthenPrefix(node: number): void {
    const length = this.fencedLength(node)
    if (length !== this.words[node + PREFIX_LENGTH]) this.takeHeads(node, length, 0)
  }

  /** How many bytes the node's fences share. */
  private fencedLength(node: number): number {
    const { words, arena } = this
    const low = words[node + LOW_FENCE]
    const high = words[node + HIGH_FENCE]
    if (low === NONE || high === NONE || !this.order.isBytewise) return 0
    return sharedPrefixLength(arena.keyAt(low, this.fenceKey), arena.keyAt(high, this.otherKey))
  }

  private takeHeads(node: number, prefixLength: number, firstSlot: number): void {
    const { words, arena, otherKey } = this
    words[node + PREFIX_LENGTH] = prefixLength
    for (let slot = firstSlot; slot < words[node + COUNT]; slot++) {
      words[node + HEADS + slot] = headOf(arena.keyAt(words[node + ENTRIES + slot], otherKey), prefixLength)
    }
  }

  private newNode(lane: number): number {
    const node = this.usedWords
    this.usedWords += lane === 0 ? BOTTOM_NODE_WORDS : UPPER_NODE_WORDS
    if (this.usedWords > this.words.length) {
      const smaller = this.words
      this.words = new Int32Array(this.pool.take(smaller.byteLength * 2))
      this.words.set(smaller)
      this.pool.give(smaller.buffer)
    }
    const { words } = this
    words[node + COUNT] = words[node + PREFIX_LENGTH] = 0
    words[node + NEXT] = words[node + PREVIOUS] = words[node + LOW_FENCE] = words[node + HIGH_FENCE] = NONE
    return node
  }
}
