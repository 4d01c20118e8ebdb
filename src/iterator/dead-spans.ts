// Stretches of keys that scans have found to be all deleted. Without this memory, a queue would step over
// every item that it ever held each time it looks for the first one, until a compaction removes them.

import type { Slice } from '../base/bytes.js'
import { endsBefore, isAbove, isBelow, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { lowerBound } from '../base/lists.js'
import { copyOf } from '../base/slab.js'

const MOST_SPANS = 1024

export interface DeadSpan extends KeyBounds {
  lower: Slice
  upper: Slice
  /** It holds for readers at this sequence or later. */
  sequence: number
}

export class DeadSpans {
  /** Ascending and disjoint. */
  private spans: DeadSpan[] = []
  private lastRevival = 0

  constructor(private readonly order: KeyOrder) {}

  find(key: Slice, sequence: number): DeadSpan | undefined {
    const span = this.spans[this.indexOf(key)]
    return span && span.sequence <= sequence ? span : undefined
  }

  /** `span.sequence` is that of the scan which found it. */
  add(span: DeadSpan): void {
    // A write that the scan did not see may lie inside.
    if (this.lastRevival > span.sequence) return
    const { spans, order } = this
    const from = lowerBound(spans.length, (i) => endsBefore(order, spans[i], span))
    const to = lowerBound(spans.length, (i) => !endsBefore(order, span, spans[i]))
    // What it overlaps is dead too, and may reach further.
    const first = from < to && order.compare(spans[from].lower, span.lower) < 0 ? spans[from] : span
    const last = from < to && order.compare(spans[to - 1].upper, span.upper) > 0 ? spans[to - 1] : span
    const sequence = Math.max(span.sequence, first.sequence, last.sequence)
    const { lower, includesLower } = first
    spans.splice(from, to - from, {
      lower,
      includesLower,
      upper: last.upper,
      includesUpper: last.includesUpper,
      sequence,
    })
    this.trim()
  }

  /** For every write that may bring a key to life. */
  revive(key: Slice, sequence: number): void {
    this.lastRevival = sequence
    const index = this.spans.length === 0 ? -1 : this.indexOf(key)
    if (index < 0) return
    const span = this.spans[index]
    const cut = copyOf(key)
    const halves = [
      { ...span, upper: cut, includesUpper: false },
      { ...span, lower: cut, includesLower: false },
    ]
    this.spans.splice(index, 1, ...halves.filter((half) => !endsBefore(this.order, half, half)))
    this.trim()
  }

  /** For a change that may bring any key to life. */
  reviveAll(sequence: number): void {
    this.lastRevival = Math.max(this.lastRevival, sequence)
    this.spans = []
  }

  private indexOf(key: Slice): number {
    const { spans, order } = this
    const index = lowerBound(spans.length, (i) => isAbove(order, key, spans[i]))
    return index < spans.length && !isBelow(order, key, spans[index]) ? index : -1
  }

  /** Forgets the older half, which scans have not come by lately. */
  private trim(): void {
    if (this.spans.length <= MOST_SPANS) return
    const kept = new Set(this.spans.toSorted((a, b) => b.sequence - a.sequence).slice(0, MOST_SPANS / 2))
    this.spans = this.spans.filter((span) => kept.has(span))
  }
}
