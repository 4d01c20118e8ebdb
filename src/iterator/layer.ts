import type { Slice } from '../base/bytes.js'
import { type Entry, MAX_SEQUENCE } from '../base/entry.js'
import { isAbove, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { AFTER_ALL_VERSIONS, type EntryCursor } from './entry-cursor.js'
import type { Lookup } from './lookup.js'
import type { Tombstone } from './range-tombstones.js'

/** A memtable or a run of tables. A family is a stack of them: for any key, a lower one holds older versions. */
export interface Layer {
  /** No entry is newer than this. Range tombstones may be. */
  readonly newestEntry: number
  readonly mayHaveTombstones: boolean
  /** Undefined if it surely has no entry within the bounds. The cursor may stray outside them. */
  cursor(bounds: KeyBounds, fillCache: boolean): EntryCursor | undefined
  covering(key: Slice, sequence: number): Tombstone | undefined
}

export interface SearchableLayer extends Layer {
  /** Returns whether this layer settles the lookup. */
  search(lookup: Lookup): boolean
}

/** A layer of committed writes, which can also be asked about. */
export interface StoredLayer extends SearchableLayer {
  /** Whether anything within the bounds was written or deleted after this sequence. */
  hasWriteSince(bounds: KeyBounds, since: number): boolean
  /** The size of the blocks or nodes that the bounds touch. `visit` sees the entries of up to `samples` of those. */
  measure(bounds: KeyBounds, samples?: number, visit?: (entry: Entry) => void): Extent
}

export interface Extent {
  entries: number
  bytes: number
}

export function seekToLower(
  cursor: EntryCursor,
  { lower, includesLower }: KeyBounds,
  sequence = MAX_SEQUENCE,
): boolean {
  return lower ? cursor.seek(lower, includesLower ? sequence : AFTER_ALL_VERSIONS) : cursor.first()
}

export function seekToUpper(cursor: EntryCursor, { upper, includesUpper }: KeyBounds): boolean {
  return upper ? cursor.seekBefore(upper, includesUpper ? AFTER_ALL_VERSIONS : MAX_SEQUENCE) : cursor.last()
}

export function hasEntrySince(cursor: EntryCursor, order: KeyOrder, bounds: KeyBounds, since: number): boolean {
  try {
    for (
      let found = seekToLower(cursor, bounds);
      found && !isAbove(order, cursor.entry.key, bounds);
      found = cursor.next()
    ) {
      if (cursor.entry.sequence > since) return true
      // A key's newest version comes first.
      if (bounds.lower !== undefined && bounds.lower === bounds.upper) break
    }
    return false
  } finally {
    cursor.close()
  }
}

/** Up to `samples` of the indexes below `count`, evenly spread. */
export function spread(count: number, samples: number): number[] {
  const taken = Math.min(count, samples)
  return Array.from({ length: taken }, (_, i) => Math.floor(((i + 0.5) * count) / taken))
}
