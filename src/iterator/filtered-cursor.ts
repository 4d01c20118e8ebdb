import type { Slice } from '../base/bytes.js'
import type { Entry } from '../base/entry.js'
import type { EntryCursor } from './entry-cursor.js'

/** Passes over the entries whose sequence it is told not to show. */
export class FilteredCursor implements EntryCursor {
  readonly entry: Entry

  /** `inner` must move one entry along, as those of memtables and runs do. */
  constructor(
    private readonly inner: EntryCursor,
    private readonly shows: (sequence: number) => boolean,
  ) {
    this.entry = inner.entry
  }

  first(): boolean {
    return this.onward(this.inner.first(), true)
  }

  seek(key: Slice, sequence: number): boolean {
    return this.onward(this.inner.seek(key, sequence), true)
  }

  next(): boolean {
    return this.onward(this.inner.next(), true)
  }

  last(): boolean {
    return this.onward(this.inner.last(), false)
  }

  seekBefore(key: Slice, sequence: number): boolean {
    return this.onward(this.inner.seekBefore(key, sequence), false)
  }

  prev(): boolean {
    return this.onward(this.inner.prev(), false)
  }

  close(): void {
    this.inner.close()
  }

  private onward(found: boolean, forward: boolean): boolean {
    let hasEntry = found
    while (hasEntry && !this.shows(this.entry.sequence)) hasEntry = forward ? this.inner.next() : this.inner.prev()
    return hasEntry
  }
}
