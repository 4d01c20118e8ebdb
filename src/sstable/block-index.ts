// A table's index, decoded once into flat arrays. Each data block has a separator: a key at or after the
// block's last, and before the next block's first.
//
// A search descends through tiers of heads. The lowest has one for every separator, and each above it
// one for the last separator of every node below. A node's heads skip the prefix that its keys share.

import { ByteWriter } from '../base/byte-writer.js'
import { Region, Slice, sharedPrefixLength } from '../base/bytes.js'
import { firstNotBelow, headOf } from '../base/heads.js'
import type { KeyOrder } from '../base/key-order.js'
import type { IndexVisitor } from './index-entries.js'

/** Sixteen heads fill one cache line. */
const NODE_BITS = 4
const NODE_SIZE = 1 << NODE_BITS

interface Tier {
  /** Each head stands for this many blocks. */
  stride: number
  heads: Int32Array
  /** By node. */
  prefixLengths: Int32Array
}

export class BlockIndex {
  readonly count: number
  readonly offsets: Float64Array
  readonly sizes: Uint32Array
  /** Separator i spans [keyStarts[i], keyStarts[i + 1]) of `keys`. */
  private readonly keys: Region
  private readonly keyStarts: Uint32Array
  private readonly sequences: Float64Array
  /** What all separators begin with. */
  private readonly prefix: Slice
  /** From the top. */
  private readonly tiers: Tier[] = []
  private readonly separator = new Slice()

  constructor(
    private readonly order: KeyOrder,
    forEachEntry: (visit: IndexVisitor) => void,
  ) {
    const keys = new ByteWriter()
    const keyStarts = [0]
    const sequences: number[] = []
    const offsets: number[] = []
    const sizes: number[] = []
    forEachEntry((key, sequence, block) => {
      keyStarts.push(keys.slice(key).length)
      sequences.push(sequence)
      offsets.push(block.offset)
      sizes.push(block.size)
    })
    this.count = offsets.length
    this.keys = Region.over(keys.contents().toArray())
    this.keyStarts = new Uint32Array(keyStarts)
    this.sequences = new Float64Array(sequences)
    this.offsets = new Float64Array(offsets)
    this.sizes = new Uint32Array(sizes)

    this.prefix = new Slice(this.keys, 0, 0)
    if (this.count === 0) return
    this.prefix.pointAt(this.separatorOf(0))
    this.prefix.length = this.sharedLength(0, this.count - 1)
    for (let stride = 1; stride === 1 || stride < this.count; stride *= NODE_SIZE)
      this.tiers.unshift(this.tierOf(stride))
  }

  /** The first block that may hold (key, sequence) or anything after it; `count` if there is none. */
  find(key: Slice, sequence: number): number {
    const { tiers, prefix, order } = this
    if (sharedPrefixLength(key, prefix) < prefix.length) return order.compare(key, prefix) < 0 ? 0 : this.count
    let found = 0
    for (let depth = 0; depth < tiers.length; depth++) {
      const { stride, heads, prefixLengths } = tiers[depth]
      const head = order.isBytewise ? headOf(key, prefixLengths[found]) : 0
      let high = Math.min((found + 1) << NODE_BITS, heads.length)
      found = firstNotBelow(heads, found << NODE_BITS, high, head)
      while (found < high && heads[found] === head) {
        const middle = (found + high) >>> 1
        if (heads[middle] === head && this.isBefore(this.lastBlockOf(middle, stride), key, sequence)) found = middle + 1
        else high = middle
      }
      if (found === heads.length) return this.count
    }
    return found
  }

  /** Whether `find` would give this block. */
  leadsTo(block: number, key: Slice, sequence: number): boolean {
    return !this.isBefore(block, key, sequence) && (block === 0 || this.isBefore(block - 1, key, sequence))
  }

  private isBefore(block: number, key: Slice, sequence: number): boolean {
    const order = this.order.compare(this.separatorOf(block), key)
    return order === 0 ? this.sequences[block] > sequence : order < 0
  }

  private separatorOf(block: number): Slice {
    const start = this.keyStarts[block]
    return this.separator.point(this.keys, start, this.keyStarts[block + 1] - start)
  }

  private lastBlockOf(index: number, stride: number): number {
    return Math.min((index + 1) * stride, this.count) - 1
  }

  private sharedLength(block: number, other: number): number {
    return this.order.isBytewise ? sharedPrefixLength(this.separatorOf(block).clone(), this.separatorOf(other)) : 0
  }

  private tierOf(stride: number): Tier {
    const heads = new Int32Array(Math.ceil(this.count / stride))
    const nodeStride = stride * NODE_SIZE
    // A key that comes to a node lies between the separator before it and its last one.
    const prefixLengths = new Int32Array(Math.ceil(heads.length / NODE_SIZE)).map((_, node) =>
      node === 0 ? this.prefix.length : this.sharedLength(node * nodeStride - 1, this.lastBlockOf(node, nodeStride)),
    )
    for (let i = 0; i < heads.length && this.order.isBytewise; i++) {
      heads[i] = headOf(this.separatorOf(this.lastBlockOf(i, stride)), prefixLengths[i >> NODE_BITS])
    }
    return { stride, heads, prefixLengths }
  }
}
