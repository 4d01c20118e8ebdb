import { compareBytes, type Slice } from './bytes.js'
import type { Entry } from './entry.js'

/** The order of a family's keys. One class for all orders, so that hot calls stay inlined. */
export class KeyOrder {
  /** Shortcuts that look at leading bytes hold for this order alone. */
  readonly isBytewise: boolean

  constructor(
    /** As the manifest stores it. */
    readonly name: string,
    private readonly custom?: (a: Slice, b: Slice) => number,
  ) {
    this.isBytewise = custom === undefined
  }

  compare(a: Slice, b: Slice): number {
    return this.custom === undefined ? compareBytes(a, b) : this.custom(a, b)
  }

  /** Negative if the entry lies before (key, sequence). */
  compareEntry(entry: Entry, key: Slice, sequence: number): number {
    const order = this.compare(entry.key, key)
    if (order !== 0 || entry.sequence === sequence) return order
    return entry.sequence > sequence ? -1 : 1
  }
}

export const BYTEWISE = new KeyOrder('leveldb.BytewiseComparator')
export const REVERSE = new KeyOrder('rocksdb.ReverseBytewiseComparator', (a, b) => compareBytes(b, a))

/** A plugin is user code, and may itself read a database in the middle of any search. */
export function isPluginOrder(order: KeyOrder): boolean {
  return !order.isBytewise && order !== REVERSE
}

/** Keys from `lower` to `upper`. A missing end is open. */
export interface KeyBounds {
  lower: Slice | undefined
  includesLower: boolean
  upper: Slice | undefined
  includesUpper: boolean
  /** If set, every key that matters begins with these bytes. */
  prefix?: Slice | undefined
}

export const UNBOUNDED: KeyBounds = { lower: undefined, includesLower: true, upper: undefined, includesUpper: true }

export function between(lower: Slice, upper: Slice): KeyBounds {
  return { lower, includesLower: true, upper, includesUpper: true }
}

export function isBelow(order: KeyOrder, key: Slice, bounds: KeyBounds): boolean {
  return bounds.lower !== undefined && order.compare(key, bounds.lower) < (bounds.includesLower ? 0 : 1)
}

export function isAbove(order: KeyOrder, key: Slice, bounds: KeyBounds): boolean {
  return bounds.upper !== undefined && order.compare(key, bounds.upper) > (bounds.includesUpper ? 0 : -1)
}

/** Whether all of `a` lies before all of `b`. */
export function endsBefore(order: KeyOrder, a: KeyBounds, b: KeyBounds): boolean {
  if (a.upper === undefined || b.lower === undefined) return false
  return order.compare(a.upper, b.lower) < (a.includesUpper && b.includesLower ? 0 : 1)
}

export function overlap(order: KeyOrder, a: KeyBounds, b: KeyBounds): boolean {
  return !endsBefore(order, a, b) && !endsBefore(order, b, a)
}

export function halfOpen(start: Slice, end: Slice): KeyBounds {
  return { lower: start, includesLower: true, upper: end, includesUpper: false }
}

/** The narrowest bounds around some others, all of whose ends are given and whose lower ends are included. */
export function spanAround(order: KeyOrder, parts: readonly KeyBounds[]): KeyBounds {
  const first = parts.reduce((best, part) => (isBelow(order, part.lower as Slice, best) ? part : best))
  const last = parts.reduce((best, part) => (isAbove(order, part.upper as Slice, best) ? part : best))
  return { lower: first.lower, includesLower: true, upper: last.upper, includesUpper: last.includesUpper }
}
