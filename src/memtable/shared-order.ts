import type { Arena } from './arena.js'
import { sortByKey } from './key-sort.js'

const IS_READY = 0
const ADDRESSES = 1

/** Where the thread that first sorts a sealed memtable leaves the result, for a reader and a flush may both need it. */
export type SharedOrder = Int32Array

/** Not from a pool: a worker that was given up for dead might yet write to it. */
export function newSharedOrder(count: number): SharedOrder {
  return new Int32Array(new SharedArrayBuffer((ADDRESSES + count) * 4))
}

export function sortedAddresses(arena: Arena, shared: SharedOrder | undefined): Int32Array {
  if (shared && Atomics.load(shared, IS_READY)) return shared.subarray(ADDRESSES)
  const addresses = sortByKey(arena, arena.pointAddresses())
  if (shared) {
    shared.set(addresses, ADDRESSES)
    Atomics.store(shared, IS_READY, 1)
  }
  return addresses
}
