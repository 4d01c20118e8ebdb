import { equalBytes, Slice } from '../base/bytes.js'
import { MAX_SEQUENCE, VALUE } from '../base/entry.js'
import { isAbove, isBelow, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { SliceCopy } from '../base/slab.js'
import { AFTER_ALL_VERSIONS, type EntryCursor } from './entry-cursor.js'

/** A key with more versions than this is quicker to seek through than to step through. */
const STEPS_BEFORE_SEEK = 16

/** Walks live keys in either direction. Each move returns whether it landed on one. */
export interface KeyCursor {
  /** These two are valid until the next move. */
  readonly key: Slice
  readonly value: Slice
  first(): boolean
  last(): boolean
  seek(key: Slice): boolean
  seekForPrev(key: Slice): boolean
  /** These two only while on a key. */
  next(): boolean
  prev(): boolean
  close(): void
}

/** Turns entries into what a reader sees: the live keys within bounds, as of one sequence. */
export class VisibleCursor implements KeyCursor {
  readonly key: Slice
  value = new Slice()

  private readonly keyCopy = new SliceCopy()
  private valueCopy: SliceCopy | undefined
  /** Going forward, the entries stand on the current key. Going backward, they stand before it. */
  private forward = true
  private hasEntry = false

  constructor(
    private readonly entries: EntryCursor,
    private readonly order: KeyOrder,
    private readonly sequence: number,
    private readonly bounds: KeyBounds,
  ) {
    this.key = this.keyCopy.slice
  }

  first(): boolean {
    const { lower, includesLower } = this.bounds
    if (!lower) return this.findForward(this.entries.first())
    return this.findForward(this.entries.seek(lower, includesLower ? this.sequence : AFTER_ALL_VERSIONS))
  }

  last(): boolean {
    const { upper, includesUpper } = this.bounds
    if (!upper) return this.findBackward(this.entries.last())
    return this.findBackward(this.entries.seekBefore(upper, includesUpper ? AFTER_ALL_VERSIONS : MAX_SEQUENCE))
  }

  seek(key: Slice): boolean {
    if (isBelow(this.order, key, this.bounds)) return this.first()
    return this.findForward(this.entries.seek(key, this.sequence))
  }

  seekForPrev(key: Slice): boolean {
    if (isAbove(this.order, key, this.bounds)) return this.last()
    return this.findBackward(this.entries.seekBefore(key, AFTER_ALL_VERSIONS))
  }

  next(): boolean {
    return this.findForward(this.forward ? this.passKey() : this.entries.seek(this.key, AFTER_ALL_VERSIONS))
  }

  prev(): boolean {
    return this.findBackward(this.forward ? this.entries.seekBefore(this.key, MAX_SEQUENCE) : this.hasEntry)
  }

  close(): void {
    this.entries.close()
  }

  private findForward(startsOnEntry: boolean): boolean {
    const { entries } = this
    this.forward = true
    for (let hasEntry = startsOnEntry; hasEntry; ) {
      const { entry } = entries
      if (isAbove(this.order, entry.key, this.bounds)) return false
      this.keyCopy.set(entry.key)
      if (entry.sequence > this.sequence) {
        hasEntry = this.passNewerVersions()
      } else if (entry.type === VALUE) {
        this.value = entry.value
        return true
      } else {
        hasEntry = this.passKey()
      }
    }
    return false
  }

  private passKey(): boolean {
    const { entries } = this
    for (let steps = 0; steps < STEPS_BEFORE_SEEK; steps++) {
      if (!entries.next()) return false
      if (!equalBytes(entries.entry.key, this.key)) return true
    }
    return entries.seek(this.key, AFTER_ALL_VERSIONS)
  }

  private passNewerVersions(): boolean {
    const { entries } = this
    for (let steps = 0; steps < STEPS_BEFORE_SEEK; steps++) {
      if (!entries.next()) return false
      if (entries.entry.sequence <= this.sequence || !equalBytes(entries.entry.key, this.key)) return true
    }
    return entries.seek(this.key, this.sequence)
  }

  private findBackward(startsOnEntry: boolean): boolean {
    this.forward = false
    for (this.hasEntry = startsOnEntry; this.hasEntry; ) {
      if (isBelow(this.order, this.entries.entry.key, this.bounds)) return false
      this.keyCopy.set(this.entries.entry.key)
      if (this.climbVersions()) return true
    }
    return false
  }

  /** Walks the current key's versions from the oldest, to end before it. Returns whether it is live. */
  private climbVersions(): boolean {
    const { entries, key } = this
    let isLive = false
    for (let steps = 0; steps < STEPS_BEFORE_SEEK; steps++) {
      if (entries.entry.sequence <= this.sequence) isLive = this.keepValue()
      this.hasEntry = entries.prev()
      if (!this.hasEntry || !equalBytes(entries.entry.key, key)) return isLive
    }
    isLive = entries.seek(key, this.sequence) && equalBytes(entries.entry.key, key) && this.keepValue()
    this.hasEntry = entries.seekBefore(key, MAX_SEQUENCE)
    return isLive
  }

  private keepValue(): boolean {
    const { entry } = this.entries
    if (entry.type !== VALUE) return false
    this.valueCopy ??= new SliceCopy()
    this.value = this.valueCopy.set(entry.value)
    return true
  }
}
