import type { Slice } from '../base/bytes.js'
import type { Entry } from '../base/entry.js'

/**
 * Walks the entries of a memtable, a table, a level, or several of them merged. Each move returns
 * whether it landed on an entry. A walk keeps its direction: `next` follows `first` or `seek`, and
 * `prev` follows `last` or `seekBefore`, for as long as they return true.
 */
export interface EntryCursor {
  /** Valid until the next move. */
  readonly entry: Entry
  first(): boolean
  /** To the first entry at or after (key, sequence). The key must not be this cursor's own. */
  seek(key: Slice, sequence: number): boolean
  next(): boolean
  last(): boolean
  /** To the last entry before (key, sequence). */
  seekBefore(key: Slice, sequence: number): boolean
  prev(): boolean
  /** Lets go of cached blocks. */
  close(): void
}

/** As a sequence to seek to: after every version of a key. */
export const AFTER_ALL_VERSIONS = -1
