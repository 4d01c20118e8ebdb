import { closed, invalidArgument } from '../base/errors.js'
import type { Lease } from '../engine/leases.js'
import type { KeyCursor } from '../iterator/key-cursor.js'
import type { Cursor } from './api.js'
import type { KeySpace } from './key-space.js'

export class RangeCursor<K, V> implements Cursor<K, V> {
  private readonly lease: Lease
  private isOnEntry = false

  constructor(
    private readonly space: KeySpace<K, V>,
    private readonly cursor: KeyCursor,
    /** Kept from being collected while the cursor is in use. */
    readonly owner: object,
  ) {
    this.lease = space.engine.leases.grant(this, cursor)
  }

  get key(): K {
    return this.space.keys.decode(this.onEntry().key)
  }

  get value(): V {
    return this.space.values.decode(this.onEntry().value())
  }

  first(): boolean {
    return this.land(this.leave().first())
  }

  last(): boolean {
    return this.land(this.leave().last())
  }

  seek(key: unknown): boolean {
    const target = this.space.transientKey(key)
    return this.land(this.leave().seek(target))
  }

  seekForPrev(key: unknown): boolean {
    const target = this.space.transientKey(key)
    return this.land(this.leave().seekForPrev(target))
  }

  next(): boolean {
    const wasOnEntry = this.isOnEntry
    const cursor = this.leave()
    return this.land(wasOnEntry && cursor.next())
  }

  prev(): boolean {
    const wasOnEntry = this.isOnEntry
    const cursor = this.leave()
    return this.land(wasOnEntry && cursor.prev())
  }

  close(): void {
    this.lease.end()
  }

  [Symbol.dispose](): void {
    this.close()
  }

  /** A move that throws leaves the cursor on no entry. */
  private leave(): KeyCursor {
    this.checkOpen()
    this.isOnEntry = false
    return this.cursor
  }

  private land(isOnEntry: boolean): boolean {
    this.isOnEntry = isOnEntry
    return isOnEntry
  }

  private onEntry(): KeyCursor {
    this.checkOpen()
    if (!this.isOnEntry)
      throw invalidArgument('The cursor stands on no entry. Read it only after a move that returned true.')
    return this.cursor
  }

  private checkOpen(): void {
    if (this.lease.hasEnded) throw closed('The cursor, or its database, is closed.')
  }
}
