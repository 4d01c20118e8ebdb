import { setImmediate as nextTurn } from 'node:timers/promises'
import { closed } from '../base/errors.js'
import type { Lease } from '../engine/leases.js'
import type { KeyCursor } from '../iterator/key-cursor.js'
import type { Scan } from './api.js'
import type { KeySpace } from './key-space.js'

export type Yield = 'entries' | 'keys' | 'values'

/** `for await` lets the event loop turn after this many entries, or bytes. */
const ENTRIES_PER_TURN = 1000
const BYTES_PER_TURN = 1024 * 1024

/** Where the runtime has iterator helpers, such as `map` and `take`, scans get them from here. */
const IteratorBase: new () => object = Reflect.get(globalThis, 'Iterator') ?? class {}

export class RangeScan<T> extends IteratorBase implements Scan<T> {
  private readonly lease: Lease
  private hasStarted = false
  private lastValueBytes = 0
  /** By its own doing. A lease that has ended otherwise was ended by the database's closing. */
  private isFinished = false

  constructor(
    private readonly space: KeySpace<unknown, unknown>,
    private readonly cursor: KeyCursor,
    private readonly yields: Yield,
    private readonly reverse: boolean,
    private remaining: number,
    /** Kept from being collected while the scan is in use. */
    readonly owner: object,
  ) {
    super()
    this.lease = space.engine.leases.grant(this, cursor)
  }

  next(): IteratorResult<T, undefined> {
    return this.advance() ? { done: false, value: this.current() } : { done: true, value: undefined }
  }

  return(): IteratorResult<T, undefined> {
    this.isFinished = true
    this.lease.end()
    return { done: true, value: undefined }
  }

  toArray(): T[] {
    const items: T[] = []
    while (this.advance()) items.push(this.current())
    return items
  }

  [Symbol.iterator](): this {
    return this
  }

  [Symbol.asyncIterator](): AsyncIterator<T, undefined> {
    let budget = BYTES_PER_TURN
    return {
      next: async () => {
        const result = this.next()
        budget -= this.lastValueBytes + BYTES_PER_TURN / ENTRIES_PER_TURN
        if (budget <= 0) {
          budget = BYTES_PER_TURN
          await nextTurn()
        }
        return result
      },
      return: async () => this.return(),
    }
  }

  [Symbol.dispose](): void {
    this.return()
  }

  private advance(): boolean {
    if (this.lease.hasEnded) {
      if (this.isFinished) return false
      throw closed('The scan was ended by the closing of its database.')
    }
    let found = false
    try {
      found = this.remaining-- > 0 && this.move()
    } finally {
      if (!found) this.return()
    }
    return found
  }

  private move(): boolean {
    const { cursor } = this
    if (this.hasStarted) return this.reverse ? cursor.prev() : cursor.next()
    this.hasStarted = true
    return this.reverse ? cursor.last() : cursor.first()
  }

  private current(): T {
    const { cursor, space, yields } = this
    try {
      const key = yields === 'values' ? undefined : space.keys.decode(cursor.key)
      if (yields === 'keys') return key as T
      const stored = cursor.value()
      this.lastValueBytes = stored.length
      const value = space.values.decode(stored)
      return (yields === 'entries' ? [key, value] : value) as T
    } catch (error) {
      // A loop does not call `return` when `next` throws.
      this.return()
      throw error
    }
  }
}
