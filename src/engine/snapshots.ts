export interface SnapshotMark {
  readonly sequence: number
  /** As `Date.now()`. */
  readonly takenAt: number
  /** Whether its holder will ask what was written after it. */
  readonly watchesWrites: boolean
}

/** The sequences whose view of the data flushes and compactions must keep. */
export class Snapshots {
  /** A set keeps the order of insertion, which is that of the sequences. */
  private readonly marks = new Set<SnapshotMark>()

  get count(): number {
    return this.marks.size
  }

  get oldest(): SnapshotMark | undefined {
    return this.marks.values().next().value
  }

  /** Infinity if nobody watches. */
  get watchedSince(): number {
    for (const mark of this.marks) if (mark.watchesWrites) return mark.sequence
    return Number.POSITIVE_INFINITY
  }

  take(sequence: number, watchesWrites: boolean): SnapshotMark {
    const mark = { sequence, takenAt: Date.now(), watchesWrites }
    this.marks.add(mark)
    return mark
  }

  release(mark: SnapshotMark): void {
    this.marks.delete(mark)
  }

  /** Ascending and distinct. */
  sequences(): number[] {
    return [...new Set([...this.marks].map((mark) => mark.sequence))].sort((a, b) => a - b)
  }
}
