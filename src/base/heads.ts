// Among keys that share a prefix, the four bytes after it tell most apart. Searches compare those heads,
// which lie side by side, and read whole keys only to break ties.

import type { Slice } from './bytes.js'

/** The four bytes after `skip`, padded with zeros, as an int32 that orders as they do. */
export function headOf(key: Slice, skip: number): number {
  const { view } = key.region
  const at = key.start + skip
  const rest = key.length - skip
  if (rest >= 4) return view.getInt32(at) ^ (1 << 31)
  let head = 0
  for (let i = 0; i < rest; i++) head |= view.getUint8(at + i) << (24 - 8 * i)
  return head ^ (1 << 31)
}

/** The first index in [from, to) whose head is not below `head`, or `to`. It has no branch to mispredict. */
export function firstNotBelow(heads: Int32Array, from: number, to: number, head: number): number {
  if (from >= to) return to
  let low = from
  for (let count = to - from; count > 1; ) {
    const half = count >> 1
    low += half & -Number(heads[low + half - 1] < head)
    count -= half
  }
  return low + Number(heads[low] < head)
}
