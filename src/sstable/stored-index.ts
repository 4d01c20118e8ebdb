// An index searched as the file has it. That is slower than a `BlockIndex`, but takes no decoding first,
// which for a large table would be most of the cost of a short program's only read.

import { Slice } from '../base/bytes.js'
import { corruption } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { lowerBound } from '../base/lists.js'
import { layoutOf } from './block-layout.js'
import { forEachInEntries, hasPlainIndex, type IndexVisitor } from './index-entries.js'
import type { TableHead } from './table-head.js'

/** A smaller index is decoded in less time than is worth saving. */
const FEWEST_BLOCKS = 1024

export class StoredIndex {
  private constructor(
    private readonly head: TableHead,
    private readonly block: Slice,
    private readonly restartsAt: number,
    readonly count: number,
  ) {}

  /** Copies the index, if it is large and each of its entries is a restart, so that any can be read alone. */
  static of(head: TableHead, block: Slice): StoredIndex | undefined {
    const count = head.properties.number('num.data.blocks') ?? 0
    if (count < FEWEST_BLOCKS || !hasPlainIndex(head)) return undefined
    const { restartsAt, restartCount } = layoutOf(block, head.file.path)
    return restartCount === count ? new StoredIndex(head, Slice.over(block.toArray()), restartsAt, count) : undefined
  }

  /** The blocks that may hold a version of the key. */
  blocksOf(key: Slice, order: KeyOrder): { first: number; end: number } {
    const compareAt = (block: number) => {
      let result = 0
      this.forEach(block, block + 1, (separator) => {
        result = order.compare(separator, key)
      })
      return result
    }
    const first = lowerBound(this.count, (block) => compareAt(block) < 0)
    let last = first
    while (last < this.count && compareAt(last) === 0) last++
    return { first, end: Math.min(last + 1, this.count) }
  }

  forEach(first: number, end: number, visit: IndexVisitor): void {
    const { head, block } = this
    const [from, to] = [this.startOf(first), this.startOf(end)]
    if (from > to || to > this.restartsAt) throw this.damaged()
    if (forEachInEntries(head, new Slice(block.region, block.start + from, to - from), visit) !== end - first)
      throw this.damaged()
  }

  private startOf(entry: number): number {
    const { region, start } = this.block
    return entry === this.count ? this.restartsAt : region.view.getUint32(start + this.restartsAt + 4 * entry, true)
  }

  private damaged(): Error {
    return corruption(this.head.file.path, 'the restarts of the index do not match its entries')
  }
}
