// Which entries a job keeps: of each key, what the newest entries of each stripe come to.

import { Slice } from '../base/bytes.js'
import { BLOB_INDEX, DELETE, Entry, MERGE, VALUE } from '../base/entry.js'
import { corruption, VarveError } from '../base/errors.js'
import { hasExpired, STAMP_BYTES, stamped, stampOf } from '../base/expiry.js'
import { copyOf, ownedBuffer, SliceCopy } from '../base/slab.js'
import { type CompactionFilter, compactionFilterOf } from '../manifest/plugins.js'
import type { JobContext } from './job-context.js'

export interface EntrySink {
  add(entry: Entry, startsKey: boolean): void
}

const NONE = -1
const NO_VALUE = new Slice()
/** From this many operands on, folding them is worth a lookup outside the job. */
const OPERANDS_WORTH_A_LOOKUP = 8

export class Survivors {
  private readonly keyCopy = new SliceCopy()
  private readonly key = this.keyCopy.slice
  private hasKey = false
  private hasOutput = false
  private lastSequence = NONE
  private stripe = NONE
  /** Whether the stripe's older entries no longer matter. */
  private isSettled = false
  /** Of the current stripe, newest first. */
  private operands: { sequence: number; stored: Slice }[] = []
  /** The sequence of a delete that so far hides nothing. It is written only if an older version follows. */
  private heldDelete = NONE

  private readonly made = new Entry()
  private readonly filter: CompactionFilter | undefined
  /** With nothing older anywhere, old sequences say nothing, and zeros compress better. */
  private readonly dropsSequences: boolean

  constructor(
    private readonly job: JobContext,
    private readonly output: EntrySink,
  ) {
    const { plan } = job
    this.filter = plan.isFiltered ? compactionFilterOf(plan.family.settings) : undefined
    // Level 0 is ordered by its tables' sequences.
    this.dropsSequences = plan.olderRanges.length === 0 && plan.outputLevel > 0
  }

  /** Entries must come in order. */
  offer(entry: Entry): void {
    const { job } = this
    const { key, sequence } = entry
    if (sequence > job.plan.lastSequence) return
    const advance = this.hasKey ? job.order.compare(key, this.key) : 1
    if (advance < 0) throw corruption(job.plan.directory, 'the keys of a table are out of order')
    if (advance > 0) this.startKey(key)
    // A repair may find one write in two tables.
    if (sequence === this.lastSequence) return
    this.lastSequence = sequence

    const stripe = job.stripeOf(sequence)
    if (stripe !== this.stripe) this.startStripe(stripe)
    if (this.isSettled) return
    if (job.isCovered(key, sequence, stripe)) this.settle(undefined)
    else if (job.ttlSeconds !== undefined && entry.type !== DELETE && this.isExpired(entry))
      this.settleAsDeleted(sequence)
    else if (entry.type === MERGE) this.operands.push({ sequence, stored: copyOf(entry.value) })
    else if (entry.type === DELETE) this.settleAsDeleted(sequence)
    else this.settle(entry)
  }

  finish(): void {
    if (this.operands.length === 0) return
    const { job, key, operands } = this
    if (!job.mayHaveOlderVersions(key)) this.settle(undefined)
    else if (job.plan.olderTables.length === 0 || operands.length < OPERANDS_WORTH_A_LOOKUP) this.keepOperands()
    else if (!this.fold(() => job.valueBeneath(key, operands[operands.length - 1].sequence), VALUE)) this.keepOperands()
  }

  private startKey(key: Slice): void {
    this.finish()
    this.keyCopy.set(key)
    this.hasKey = true
    this.hasOutput = false
    this.heldDelete = this.stripe = this.lastSequence = NONE
  }

  private startStripe(stripe: number): void {
    if (this.operands.length > 0) this.keepOperands()
    this.stripe = stripe
    this.isSettled = false
  }

  /** `base` is the value beneath the operands, if there is one. */
  private settle(base: Entry | undefined): void {
    this.isSettled = true
    if (this.operands.length > 0) {
      if (this.fold(() => base && this.unstamped(this.storedValue(base)), VALUE)) return
      this.keepOperands()
    }
    if (base) this.keepValue(base)
  }

  private settleAsDeleted(sequence: number): void {
    this.isSettled = true
    if (this.operands.length > 0) {
      if (this.fold(() => undefined, VALUE)) return
      this.keepOperands()
    }
    this.keepDelete(sequence)
  }

  /** Makes one entry of the operands. If the operator fails, they stay as they are, and reads report it. */
  private fold(readBase: () => Slice | undefined, type: number): boolean {
    const { mergeOperator } = this.job
    if (!mergeOperator) return false
    const [newest] = this.operands
    let merged: Uint8Array
    try {
      const base = readBase()
      const existing = base && ownedBuffer(base)
      const operands = this.operands.map(({ stored }) => ownedBuffer(this.unstamped(stored)))
      merged = mergeOperator.merge(ownedBuffer(this.key), existing, operands.reverse())
    } catch (error) {
      // A plugin's failure has this code. That of a file must end the job.
      if (error instanceof VarveError && error.code !== 'VARVE_INVALID_ARGUMENT') throw error
      return false
    }
    this.operands = []
    const entry = new Entry().set(this.key, newest.sequence, type, this.restamped(merged, newest.stored))
    if (type === VALUE) this.keepValue(entry)
    else this.keep(entry)
    return true
  }

  private keepOperands(): void {
    if (this.operands.length > 1 && this.job.mergeOperator?.isAssociative && this.fold(() => undefined, MERGE)) return
    for (const { sequence, stored } of this.operands) this.keep(new Entry().set(this.key, sequence, MERGE, stored))
    this.operands = []
  }

  private keepValue(entry: Entry): void {
    // What a snapshot sees must not change under it.
    if (this.filter && this.stripe === this.job.plan.snapshots.length) {
      const stored = copyOf(this.storedValue(entry))
      const verdict = this.filter(this.key, this.unstamped(stored))
      if (verdict === false) {
        this.keepDelete(entry.sequence)
        return
      }
      if (verdict !== true) {
        this.keepUnfiltered(new Entry().set(this.key, entry.sequence, VALUE, this.restamped(verdict, stored)))
        return
      }
    }
    this.keepUnfiltered(entry)
  }

  private keepUnfiltered(entry: Entry): void {
    if (this.stripe === 0 && this.dropsSequences) entry.sequence = 0
    this.keep(entry)
  }

  private keepDelete(sequence: number): void {
    const isWatched = !this.hasOutput && sequence > this.job.plan.watchedSince
    // An older delete says all that a held one does.
    this.heldDelete = NONE
    if (isWatched || this.job.mayHaveOlderVersions(this.key))
      this.write(this.made.set(this.key, sequence, DELETE, NO_VALUE))
    else this.heldDelete = sequence
  }

  private keep(entry: Entry): void {
    if (this.heldDelete !== NONE) this.write(this.made.set(this.key, this.heldDelete, DELETE, NO_VALUE))
    this.heldDelete = NONE
    this.write(entry)
  }

  private write(entry: Entry): void {
    this.output.add(entry, !this.hasOutput)
    this.hasOutput = true
  }

  private storedValue({ type, key, value }: Entry): Slice {
    return type === BLOB_INDEX ? this.job.readBlob(key, value) : value
  }

  private isExpired(entry: Entry): boolean {
    const stamp = stampOf(this.storedValue(entry))
    if (stamp === undefined) throw corruption(this.job.label, 'a value lacks its time of writing')
    return hasExpired(stamp, this.job.ttlSeconds as number, this.job.plan.now)
  }

  private unstamped(stored: Slice): Slice {
    return this.job.ttlSeconds === undefined
      ? stored
      : new Slice(stored.region, stored.start, stored.length - STAMP_BYTES)
  }

  /** A new value, as old as the stored one that it replaces. */
  private restamped(value: Uint8Array, replaced: Slice): Slice {
    return Slice.over(this.job.ttlSeconds === undefined ? value : stamped(value, stampOf(replaced) ?? 0))
  }
}
