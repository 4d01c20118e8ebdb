// Range tombstones, which may overlap in any way. A reader at some sequence sees a prefix of them, in the
// order of their sequences. Each prefix is at most log n parts whose sizes are powers of two, as in a
// Fenwick tree, and a part is flattened into disjoint spans when it is first searched.

import type { Slice } from '../base/bytes.js'
import { isAbove, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { lowerBound } from '../base/lists.js'

/** Hides the keys in [start, end) whose sequence is lower than its own. */
export interface Tombstone {
  readonly start: Slice
  readonly end: Slice
  readonly sequence: number
}

export class RangeTombstones {
  /** Element i covers the i & -i tombstones that end with the i-th. */
  private readonly parts: Tombstone[][] = []

  constructor(
    private readonly order: KeyOrder,
    /** By ascending sequence. None is empty. */
    readonly list: Tombstone[] = [],
  ) {}

  static of(order: KeyOrder, tombstones: Tombstone[]): RangeTombstones {
    const real = tombstones.filter(({ start, end }) => order.compare(start, end) < 0)
    return new RangeTombstones(
      order,
      real.sort((a, b) => a.sequence - b.sequence),
    )
  }

  /** It must be the newest, and its slices must stay valid. */
  add(tombstone: Tombstone): void {
    if (this.order.compare(tombstone.start, tombstone.end) < 0) this.list.push(tombstone)
  }

  /** A span around the key, with the newest sequence up to `sequence` that deletes it. */
  covering(key: Slice, sequence: number): Tombstone | undefined {
    for (let count = this.countUpTo(sequence); count > 0; count &= count - 1) {
      const spans = this.part(count)
      const span = spans[this.firstEndingAfter(spans, key)]
      if (span && this.order.compare(span.start, key) <= 0) return span
    }
    return undefined
  }

  overlapsSince(bounds: KeyBounds, since: number): boolean {
    for (let count = this.list.length; count > 0 && this.list[count - 1].sequence > since; count &= count - 1) {
      const spans = this.part(count)
      for (let i = bounds.lower ? this.firstEndingAfter(spans, bounds.lower) : 0; i < spans.length; i++) {
        if (isAbove(this.order, spans[i].start, bounds)) break
        if (spans[i].sequence > since) return true
      }
    }
    return false
  }

  /** Disjoint ascending spans that hide just what the tombstones with sequences in (after, upTo] do. */
  flattened(after: number, upTo: number): Tombstone[] {
    return this.flatten(this.countUpTo(after), this.countUpTo(upTo))
  }

  countUpTo(sequence: number): number {
    const { list } = this
    if (list.length === 0 || list[list.length - 1].sequence <= sequence) return list.length
    return lowerBound(list.length, (i) => list[i].sequence <= sequence)
  }

  private part(count: number): Tombstone[] {
    this.parts[count] ??= this.flatten(count & (count - 1), count)
    return this.parts[count]
  }

  private firstEndingAfter(spans: Tombstone[], key: Slice): number {
    return lowerBound(spans.length, (i) => this.order.compare(spans[i].end, key) <= 0)
  }

  private flatten(from: number, to: number): Tombstone[] {
    if (to - from <= 1) return this.list.slice(from, to)
    const middle = (from + to) >>> 1
    return this.overlay(this.flatten(middle, to), this.flatten(from, middle))
  }

  /** All of the newer spans, and what shows of the older ones between them. */
  private overlay(newer: Tombstone[], older: Tombstone[]): Tombstone[] {
    const { order } = this
    const spans: Tombstone[] = []
    let next = 0
    for (const span of older) {
      let start: Slice | undefined = span.start
      while (start && next < newer.length && order.compare(newer[next].start, span.end) < 0) {
        const cover = newer[next]
        if (order.compare(start, cover.start) < 0) spans.push({ start, end: cover.start, sequence: span.sequence })
        if (order.compare(cover.end, span.end) >= 0) {
          // It may cover the next older span too.
          start = undefined
        } else {
          if (order.compare(cover.end, start) > 0) start = cover.end
          spans.push(newer[next++])
        }
      }
      if (start) spans.push(start === span.start ? span : { ...span, start })
    }
    return spans.concat(newer.slice(next))
  }
}
