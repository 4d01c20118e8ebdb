import type { Slice } from '../base/bytes.js'

/** Walks live keys in either direction. Each move returns whether it landed on one. */
export interface KeyCursor {
  /** Valid until the next move. */
  readonly key: Slice
  /** Valid until the next move or read. */
  value(): Slice
  first(): boolean
  last(): boolean
  seek(key: Slice): boolean
  seekForPrev(key: Slice): boolean
  /** These two only while on a key. */
  next(): boolean
  prev(): boolean
  close(): void
}

/** Passes each move on to another cursor, and lets a subclass act on the outcome. */
export abstract class WrappingCursor implements KeyCursor {
  readonly key: Slice

  constructor(protected readonly inner: KeyCursor) {
    this.key = inner.key
  }

  value(): Slice {
    return this.inner.value()
  }

  first(): boolean {
    return this.jumped(this.inner.first(), true, undefined)
  }

  last(): boolean {
    return this.jumped(this.inner.last(), false, undefined)
  }

  seek(key: Slice): boolean {
    return this.jumped(this.inner.seek(key), true, key)
  }

  seekForPrev(key: Slice): boolean {
    return this.jumped(this.inner.seekForPrev(key), false, key)
  }

  next(): boolean {
    return this.stepped(this.inner.next(), true)
  }

  prev(): boolean {
    return this.stepped(this.inner.prev(), false)
  }

  close(): void {
    this.inner.close()
  }

  protected jumped(found: boolean, forward: boolean, _target: Slice | undefined): boolean {
    return this.stepped(found, forward)
  }

  protected abstract stepped(found: boolean, forward: boolean): boolean
}

export class KeyFilterCursor extends WrappingCursor {
  constructor(
    inner: KeyCursor,
    private readonly accepts: (key: Slice) => boolean,
  ) {
    super(inner)
  }

  protected stepped(found: boolean, forward: boolean): boolean {
    let isOnKey = found
    while (isOnKey && !this.accepts(this.key)) isOnKey = forward ? this.inner.next() : this.inner.prev()
    return isOnKey
  }
}
