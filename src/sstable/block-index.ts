// A table's index, decoded once into flat arrays. Each data block has a separator: a key at or after the
// block's last, and before the next block's first.

import { ByteWriter } from '../base/byte-writer.js'
import { headOf, Region, Slice, sharedPrefixLength } from '../base/bytes.js'
import type { KeyOrder } from '../base/key-order.js'
import type { IndexVisitor } from './index-entries.js'

export class BlockIndex {
  readonly count: number
  readonly offsets: Float64Array
  readonly sizes: Uint32Array
  /** Separator i spans [keyStarts[i], keyStarts[i + 1]) of `keys`. */
  private readonly keys: Region
  private readonly keyStarts: Uint32Array
  private readonly sequences: Float64Array
  /** What all separators begin with, and the four bytes after it in each. */
  private readonly prefix: Slice
  private readonly heads: Int32Array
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
    this.keyStarts = Uint32Array.from(keyStarts)
    this.sequences = Float64Array.from(sequences)
    this.offsets = Float64Array.from(offsets)
    this.sizes = Uint32Array.from(sizes)

    this.prefix = new Slice(this.keys, 0, 0)
    this.heads = new Int32Array(this.count)
    if (order.isBytewise && this.count > 0) this.computeHeads()
  }

  /** The first block that may hold (key, sequence) or anything after it; `count` if there is none. */
  find(key: Slice, sequence: number): number {
    const { heads, prefix, order } = this
    if (sharedPrefixLength(key, prefix) < prefix.length) return order.compare(key, prefix) < 0 ? 0 : this.count
    const head = order.isBytewise ? headOf(key, prefix.length) : 0
    let low = 0
    let high = this.count
    while (low < high) {
      const middle = (low + high) >>> 1
      const other = heads[middle]
      if (other === head ? this.isBefore(middle, key, sequence) : other < head) low = middle + 1
      else high = middle
    }
    return low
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

  private computeHeads(): void {
    this.prefix.pointAt(this.separatorOf(0))
    this.prefix.length = sharedPrefixLength(this.prefix, this.separatorOf(this.count - 1))
    for (let block = 0; block < this.count; block++) {
      this.heads[block] = headOf(this.separatorOf(block), this.prefix.length)
    }
  }
}
