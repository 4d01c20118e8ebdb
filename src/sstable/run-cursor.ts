import type { Slice } from '../base/bytes.js'
import type { Entry } from '../base/entry.js'
import type { KeyOrder } from '../base/key-order.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import type { BlockCache } from './block-cache.js'
import { TableCursor } from './table-cursor.js'
import type { TableFile } from './table-file.js'

/** The first table that may hold (key, sequence) or anything after it; the run's length if there is none. */
export function findTable(run: readonly TableFile[], order: KeyOrder, key: Slice, sequence: number): number {
  let low = 0
  let high = run.length
  while (low < high) {
    const middle = (low + high) >>> 1
    const comparison = order.compare(run[middle].upper, key)
    if (comparison === 0 ? run[middle].meta.largest.sequence > sequence : comparison < 0) low = middle + 1
    else high = middle
  }
  return low
}

/** Walks tables whose keys ascend from one to the next. */
export class RunCursor implements EntryCursor {
  readonly entry: Entry
  private readonly cursor: TableCursor
  private position = 0

  constructor(
    protected readonly run: readonly TableFile[],
    private readonly order: KeyOrder,
    cache: BlockCache,
    fillCache: boolean,
  ) {
    this.cursor = new TableCursor(order, cache, fillCache)
    this.entry = this.cursor.entry
  }

  first(): boolean {
    return this.forwardFrom(0)
  }

  last(): boolean {
    return this.backwardFrom(this.run.length - 1)
  }

  seek(key: Slice, sequence: number): boolean {
    const position = findTable(this.run, this.order, key, sequence)
    if (position === this.run.length) return false
    return this.enter(position).seek(key, sequence) || this.forwardFrom(position + 1)
  }

  seekBefore(key: Slice, sequence: number): boolean {
    const position = findTable(this.run, this.order, key, sequence)
    const mayPrecede = position < this.run.length && this.order.compare(this.run[position].lower, key) <= 0
    return (mayPrecede && this.enter(position).seekBefore(key, sequence)) || this.backwardFrom(position - 1)
  }

  next(): boolean {
    return this.cursor.next() || this.forwardFrom(this.position + 1)
  }

  prev(): boolean {
    return this.cursor.prev() || this.backwardFrom(this.position - 1)
  }

  close(): void {
    this.cursor.close()
  }

  private forwardFrom(start: number): boolean {
    for (let position = start; position < this.run.length; position++) if (this.enter(position).first()) return true
    return false
  }

  private backwardFrom(start: number): boolean {
    for (let position = start; position >= 0; position--) if (this.enter(position).last()) return true
    return false
  }

  protected enter(position: number): TableCursor {
    this.position = position
    return this.cursor.open(this.run[position].table)
  }
}

/** For a job's own tables, which it walks once: it keeps only one of them in memory. */
export class SinglePassCursor extends RunCursor {
  protected override enter(position: number): TableCursor {
    this.run[position - 1]?.unload()
    return super.enter(position)
  }
}
