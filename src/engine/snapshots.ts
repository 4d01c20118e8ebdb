export class SnapshotMark {
  readonly takenAt = Date.now()
  newer: SnapshotMark | undefined = undefined

  constructor(
    readonly sequence: number,
    /** Whether its holder will ask what was written after it. */
    readonly watchesWrites: boolean,
    public older: SnapshotMark | undefined,
  ) {}
}

/**
 * The sequences whose view of the data flushes and compactions must keep. They are a linked list, because every
 * transaction adds and removes one, and a Set would allocate a table for that.
 */
export class Snapshots {
  count = 0
  oldest: SnapshotMark | undefined = undefined
  private newest: SnapshotMark | undefined = undefined

  /** Infinity if nobody watches. */
  get watchedSince(): number {
    for (let mark = this.oldest; mark; mark = mark.newer) if (mark.watchesWrites) return mark.sequence
    return Number.POSITIVE_INFINITY
  }

  take(sequence: number, watchesWrites: boolean): SnapshotMark {
    const mark = new SnapshotMark(sequence, watchesWrites, this.newest)
    if (this.newest) this.newest.newer = mark
    else this.oldest = mark
    this.newest = mark
    this.count++
    return mark
  }

  /** Once for each mark. */
  release(mark: SnapshotMark): void {
    const { older, newer } = mark
    if (older) older.newer = newer
    else this.oldest = newer
    if (newer) newer.older = older
    else this.newest = older
    mark.older = mark.newer = undefined
    this.count--
  }

  /** Ascending and distinct. */
  sequences(): number[] {
    const sequences = new Set<number>()
    for (let mark = this.oldest; mark; mark = mark.newer) sequences.add(mark.sequence)
    return [...sequences].sort((a, b) => a - b)
  }
}
