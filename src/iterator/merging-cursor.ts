import type { Slice } from '../base/bytes.js'
import { Entry } from '../base/entry.js'
import type { KeyOrder } from '../base/key-order.js'
import type { EntryCursor } from './entry-cursor.js'

const NO_ENTRY = new Entry()

export function merged(order: KeyOrder, sources: EntryCursor[]): EntryCursor {
  return sources.length === 1 ? sources[0] : new MergingCursor(order, sources)
}

export class MergingCursor implements EntryCursor {
  entry = NO_ENTRY
  /** The sources that stand on an entry, as a heap with the next one on top. */
  private readonly heap: EntryCursor[] = []
  private size = 0
  private direction = 1

  constructor(
    protected readonly order: KeyOrder,
    private readonly sources: EntryCursor[],
  ) {}

  first(): boolean {
    return this.begin(1, (source) => source.first())
  }

  seek(key: Slice, sequence: number): boolean {
    return this.begin(1, (source) => source.seek(key, sequence))
  }

  next(): boolean {
    return this.settle(this.heap[0].next())
  }

  last(): boolean {
    return this.begin(-1, (source) => source.last())
  }

  seekBefore(key: Slice, sequence: number): boolean {
    return this.begin(-1, (source) => source.seekBefore(key, sequence))
  }

  prev(): boolean {
    return this.settle(this.heap[0].prev())
  }

  close(): void {
    for (const source of this.sources) source.close()
  }

  /** Moves each source that stands on an entry, as `move` says, without changing direction. */
  protected moveEach(move: (source: EntryCursor) => boolean): boolean {
    return this.begin(this.direction, move, this.heap.slice(0, this.size))
  }

  private begin(direction: number, position: (source: EntryCursor) => boolean, sources = this.sources): boolean {
    this.direction = direction
    this.size = 0
    for (const source of sources) if (position(source)) this.heap[this.size++] = source
    for (let slot = (this.size >>> 1) - 1; slot > 0; slot--) this.sink(slot)
    return this.settle(true)
  }

  private settle(topHasEntry: boolean): boolean {
    if (!topHasEntry) this.heap[0] = this.heap[--this.size]
    if (this.size === 0) return false
    if (this.size > 1) this.sink(0)
    this.entry = this.heap[0].entry
    return true
  }

  private sink(from: number): void {
    const { heap, size } = this
    const source = heap[from]
    let slot = from
    for (let child = 2 * slot + 1; child < size; child = 2 * slot + 1) {
      if (child + 1 < size && this.precedes(heap[child + 1].entry, heap[child].entry)) child++
      if (!this.precedes(heap[child].entry, source.entry)) break
      heap[slot] = heap[child]
      slot = child
    }
    if (slot !== from) heap[slot] = source
  }

  private precedes(a: Entry, b: Entry): boolean {
    return this.order.compareEntry(a, b.key, b.sequence) * this.direction < 0
  }
}
