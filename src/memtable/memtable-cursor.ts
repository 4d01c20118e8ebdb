import type { Slice } from '../base/bytes.js'
import { Entry } from '../base/entry.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import { type Arena, NONE } from './arena.js'
import { Position, type Skiplist } from './skiplist.js'

export class MemtableCursor implements EntryCursor {
  readonly entry = new Entry()
  readonly position = new Position()
  private address = NONE
  /** Since the last seek. */
  private nodesEntered = 0

  constructor(
    private readonly arena: Arena,
    private readonly skiplist: Skiplist,
  ) {}

  first(): boolean {
    this.skiplist.toFirst(this.position)
    return this.land(0)
  }

  last(): boolean {
    this.skiplist.toLast(this.position)
    return this.land(0)
  }

  seek(key: Slice, sequence: number): boolean {
    return this.landNear(key, sequence, 0)
  }

  seekBefore(key: Slice, sequence: number): boolean {
    return this.landNear(key, sequence, -1)
  }

  next(): boolean {
    return this.step(1)
  }

  prev(): boolean {
    return this.step(-1)
  }

  close(): void {}

  private landNear(key: Slice, sequence: number, slots: number): boolean {
    this.nodesEntered = 0
    this.skiplist.seek(key, sequence, this.position)
    return this.land(slots)
  }

  private step(slots: number): boolean {
    const { skiplist, position, entry } = this
    if (!skiplist.holds(position, this.address)) {
      // An insertion has moved our entry.
      skiplist.seek(entry.key, entry.sequence, position)
      skiplist.settle(position)
    }
    const { node } = position
    const hasEntry = this.land(slots)
    // Only a walk that has passed a whole node is likely to use most of the next.
    if (position.node !== node && ++this.nodesEntered > 1) skiplist.prefetch(position.node)
    return hasEntry
  }

  private land(slots: number): boolean {
    this.position.slot += slots
    this.address = this.skiplist.settle(this.position)
    if (this.address === NONE) return false
    this.arena.entryAt(this.address, this.entry)
    return true
  }
}
