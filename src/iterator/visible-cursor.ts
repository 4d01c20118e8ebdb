import { equalBytes, Slice } from '../base/bytes.js'
import { DELETE, Entry, MAX_SEQUENCE, MERGE, VALUE } from '../base/entry.js'
import { isAbove, isBelow, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { copyOf, SliceCopy } from '../base/slab.js'
import type { DeadSpans } from './dead-spans.js'
import { AFTER_ALL_VERSIONS, type EntryCursor } from './entry-cursor.js'
import type { KeyCursor } from './key-cursor.js'
import { seekToLower, seekToUpper } from './layer.js'
import { LayeredCursor } from './layered-cursor.js'
import { Lookup, type ValueRules } from './lookup.js'
import type { Tombstone } from './range-tombstones.js'

/** A key with more versions than this is quicker to seek through than to step through. */
const STEPS_BEFORE_SEEK = 16
/** After this many dead keys in a row, the stretch is worth looking up, and remembering. */
const DEAD_KEYS_BEFORE_SPAN = 8

export interface ReadRules extends ValueRules {
  readonly order: KeyOrder
  /** Counts the deleted keys that scans have stepped over. */
  countDeadKeys(count: number): void
}

/** Turns entries into what a reader sees: the live keys within bounds, as of one sequence. */
export class VisibleCursor implements KeyCursor {
  /** Points at `keyCopy`, unless `isOnlyVersion`. */
  readonly key = new Slice()
  private readonly keyCopy = new SliceCopy()
  private readonly order: KeyOrder
  private readonly layered: LayeredCursor | undefined
  /** Whether a value's entry is all there is to it. */
  private readonly isPlain: boolean

  /** The value, unless it takes `lookup` to work it out. */
  private plainValue: Slice | undefined
  private lookup: Lookup | undefined
  private tombstone: Tombstone | undefined
  private backward: { newest: Entry; value: SliceCopy } | undefined

  private forward = true
  private hasEntry = false
  /** Whether the entries have moved beyond the current key. Going backward, they always have. */
  private hasLeftKey = false
  /** Whether the entries stand on all there is to the current key, so that the next one is another key's. */
  private isOnlyVersion = false

  constructor(
    private readonly entries: EntryCursor,
    private readonly rules: ReadRules,
    private readonly sequence: number,
    private readonly bounds: KeyBounds,
    private readonly deadSpans: DeadSpans | undefined,
  ) {
    this.order = rules.order
    this.layered = entries instanceof LayeredCursor ? entries : undefined
    this.isPlain = !this.layered && rules.ttlSeconds === undefined
  }

  value(): Slice {
    return this.plainValue ?? (this.lookup?.value() as Slice)
  }

  first(): boolean {
    return this.findLive(true, seekToLower(this.entries, this.bounds, this.sequence))
  }

  last(): boolean {
    return this.findLive(false, seekToUpper(this.entries, this.bounds))
  }

  seek(key: Slice): boolean {
    if (isBelow(this.order, key, this.bounds)) return this.first()
    return this.findLive(true, this.entries.seek(key, this.sequence))
  }

  seekForPrev(key: Slice): boolean {
    if (isAbove(this.order, key, this.bounds)) return this.last()
    return this.findLive(false, this.entries.seekBefore(key, AFTER_ALL_VERSIONS))
  }

  next(): boolean {
    if (this.isOnlyVersion) return this.findLive(true, this.entries.next())
    return this.findLive(true, this.forward ? this.leaveKey() : this.entries.seek(this.key, AFTER_ALL_VERSIONS))
  }

  prev(): boolean {
    if (this.isOnlyVersion) this.keepKey(this.key)
    return this.findLive(false, this.forward ? this.entries.seekBefore(this.key, MAX_SEQUENCE) : this.hasEntry)
  }

  close(): void {
    this.entries.close()
  }

  private findLive(forward: boolean, hasEntry: boolean): boolean {
    this.forward = forward
    this.isOnlyVersion = false
    if (!hasEntry) return false
    const { entry } = this.entries
    // Compaction zeroes the sequence of a key's oldest version, and most keys have no other.
    if (forward && entry.sequence === 0 && entry.type === VALUE && this.isPlain) return this.enterOnlyVersion(entry)
    return this.enterKey() && (this.resolveKey() || this.passDeadKeys())
  }

  private enterOnlyVersion({ key, value }: Entry): boolean {
    this.key.pointAt(key)
    this.plainValue = value
    this.isOnlyVersion = true
    return !isAbove(this.order, key, this.bounds)
  }

  private keepKey(key: Slice): void {
    this.key.pointAt(this.keyCopy.set(key))
  }

  /** Makes the entry's key the current one, unless it is out of bounds. */
  private enterKey(): boolean {
    const { key } = this.entries.entry
    if (this.forward ? isAbove(this.order, key, this.bounds) : isBelow(this.order, key, this.bounds)) return false
    this.keepKey(key)
    this.hasLeftKey = false
    this.tombstone = undefined
    return true
  }

  /** Returns whether the current key is live. */
  private resolveKey(): boolean {
    if (!this.forward) return this.resolveFromOldest()
    if (this.entries.entry.sequence > this.sequence && !this.passNewerVersions()) return false
    return this.resolve(this.entries.entry)
  }

  /** Takes the key's newest visible entry. For an operand, the entries must stand on it. */
  private resolve(newest: Entry): boolean {
    this.plainValue = this.isPlain && newest.type === VALUE ? newest.value : undefined
    if (this.plainValue) return true
    this.tombstone = this.layered?.covering(this.key, this.sequence)
    if (newest.type === DELETE) return false
    this.lookup ??= new Lookup()
    const lookup = this.lookup.begin(this.rules, this.key, this.sequence)
    lookup.deleteBy(this.tombstone)
    for (let entry = newest; !lookup.offer(entry) && this.nextVersion(); ) entry = this.entries.entry
    return lookup.isFound
  }

  private nextVersion(): boolean {
    return this.stillOnKey(this.entries.next())
  }

  private stillOnKey(hasEntry: boolean): boolean {
    this.hasEntry = hasEntry
    this.hasLeftKey = !hasEntry || !equalBytes(this.entries.entry.key, this.key)
    return !this.hasLeftKey
  }

  /** Returns whether the key has a visible version. */
  private passNewerVersions(): boolean {
    for (let steps = 0; steps < STEPS_BEFORE_SEEK; steps++) {
      if (!this.nextVersion()) return false
      if (this.entries.entry.sequence <= this.sequence) return true
    }
    return this.stillOnKey(this.entries.seek(this.key, this.sequence))
  }

  /** Returns whether there is an entry beyond the current key. */
  private leaveKey(): boolean {
    for (let steps = 0; !this.hasLeftKey; steps++) {
      if (steps === STEPS_BEFORE_SEEK) return this.entries.seek(this.key, AFTER_ALL_VERSIONS)
      this.nextVersion()
    }
    return this.hasEntry
  }

  /** Walks back over the key's versions, keeping a copy of the last that is visible. */
  private resolveFromOldest(): boolean {
    const { entries, key } = this
    this.backward ??= { newest: new Entry(), value: new SliceCopy() }
    const { newest, value } = this.backward
    newest.type = DELETE
    for (let steps = 0; steps < STEPS_BEFORE_SEEK && newest.type !== MERGE; steps++) {
      if (entries.entry.sequence <= this.sequence) copyVersion(entries.entry, newest, value)
      if (!this.stillOnKey(entries.prev()) && newest.type !== MERGE) return this.resolve(newest)
    }
    // Operands are merged from the newest on, and many versions are quicker to seek through.
    const isLive = this.stillOnKey(entries.seek(key, this.sequence)) && this.resolve(entries.entry)
    if (isLive) this.plainValue = value.set(this.value())
    this.hasEntry = entries.seekBefore(key, MAX_SEQUENCE)
    this.hasLeftKey = true
    return isLive
  }

  /** Starts on a dead key. Returns whether it found a live one. */
  private passDeadKeys(): boolean {
    let count = 0
    let firstOfSpan: Slice | undefined
    const lastOfSpan = new SliceCopy()
    let isLive = false
    do {
      const mayLeap = ++count >= DEAD_KEYS_BEFORE_SPAN && this.deadSpans !== undefined
      if (mayLeap) lastOfSpan.set(this.key)
      if (mayLeap) firstOfSpan ??= copyOf(this.key)
      if (!this.leaveDeadKey(mayLeap) || !this.enterKey()) break
      isLive = this.resolveKey()
    } while (!isLive)

    this.rules.countDeadKeys(count)
    if (firstOfSpan) {
      const [lower, upper] = this.forward ? [firstOfSpan, lastOfSpan.slice] : [lastOfSpan.slice, firstOfSpan]
      this.deadSpans?.add({ lower, includesLower: true, upper, includesUpper: true, sequence: this.sequence })
    }
    return isLive
  }

  private leaveDeadKey(mayLeap: boolean): boolean {
    const { entries, forward, tombstone } = this
    const span = mayLeap ? this.deadSpans?.find(this.key, this.sequence) : undefined
    if (span && forward) return entries.seek(span.upper, span.includesUpper ? AFTER_ALL_VERSIONS : this.sequence)
    if (span) return entries.seekBefore(span.lower, span.includesLower ? MAX_SEQUENCE : AFTER_ALL_VERSIONS)
    const hasEntry = this.leaveKey()
    return hasEntry && tombstone && this.layered ? this.layered.leap(tombstone, forward) : hasEntry
  }
}

function copyVersion({ type, sequence, value }: Entry, target: Entry, room: SliceCopy): void {
  target.type = type
  target.sequence = sequence
  target.value.pointAt(room.set(value))
}
