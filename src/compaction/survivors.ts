// Which entries a job keeps. Snapshots cut the sequence numbers into stripes, and nobody can tell two
// versions within one stripe apart, so only the newest of each stays.

import { Slice } from '../base/bytes.js'
import { DELETE, Entry } from '../base/entry.js'
import { corruption } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { lowerBound } from '../base/lists.js'
import { SliceCopy } from '../base/slab.js'
import type { JobPlan } from './job-plan.js'

export interface EntrySink {
  add(entry: Entry, startsKey: boolean): void
}

const NONE = -1

export class Survivors {
  private readonly key = new SliceCopy()
  private hasKey = false
  private hasOutput = false
  private lastStripe = NONE
  /** A delete that so far hides nothing. It is written only if an older version follows. */
  private readonly heldDelete = new Entry()
  private holdsDelete = false

  private readonly olderRanges: { smallest: Slice; largest: Slice }[]
  private olderPosition = 0
  /** With nothing older anywhere, old sequences say nothing, and zeros compress better. */
  private readonly dropsSequences: boolean

  constructor(
    private readonly plan: JobPlan,
    private readonly order: KeyOrder,
    private readonly output: EntrySink,
  ) {
    this.olderRanges = plan.olderRanges.map((range) => ({
      smallest: Slice.over(range.smallest),
      largest: Slice.over(range.largest),
    }))
    // Level 0 is ordered by its tables' sequences.
    this.dropsSequences = plan.olderRanges.length === 0 && plan.outputLevel > 0
    this.heldDelete.type = DELETE
  }

  /** Entries must come in order. */
  offer(entry: Entry): void {
    if (entry.sequence > this.plan.lastSequence) return
    const advance = this.hasKey ? this.order.compare(entry.key, this.key.slice) : 1
    if (advance < 0) throw corruption(this.plan.directory, 'the keys of a table are out of order')
    if (advance > 0) this.startKey(entry.key)

    const stripe = this.stripeOf(entry.sequence)
    if (stripe === this.lastStripe) return
    this.lastStripe = stripe

    if (entry.type === DELETE && !this.mayHaveOlderVersions()) {
      this.heldDelete.sequence = entry.sequence
      this.holdsDelete = true
      return
    }
    if (this.holdsDelete) this.keep(this.heldDelete)
    this.holdsDelete = false
    if (stripe === 0 && this.dropsSequences) entry.sequence = 0
    this.keep(entry)
  }

  private startKey(key: Slice): void {
    this.heldDelete.key.pointAt(this.key.set(key))
    this.hasKey = true
    this.hasOutput = false
    this.holdsDelete = false
    this.lastStripe = NONE
  }

  private keep(entry: Entry): void {
    this.output.add(entry, !this.hasOutput)
    this.hasOutput = true
  }

  /** Stripe 0 is what every snapshot sees. */
  private stripeOf(sequence: number): number {
    const { snapshots } = this.plan
    return snapshots.length === 0 ? 0 : lowerBound(snapshots.length, (i) => snapshots[i] < sequence)
  }

  private mayHaveOlderVersions(): boolean {
    const { olderRanges, order } = this
    for (; this.olderPosition < olderRanges.length; this.olderPosition++) {
      const { smallest, largest } = olderRanges[this.olderPosition]
      if (order.compare(this.key.slice, largest) <= 0) return order.compare(this.key.slice, smallest) >= 0
    }
    return false
  }
}
