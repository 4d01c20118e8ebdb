import { Slice } from '../base/bytes.js'
import type { StoredLayer } from '../iterator/layer.js'
import { Memtable } from '../memtable/memtable.js'
import { PRIVATE_MEMORY } from '../memtable/shared-pool.js'
import { BatchReader, countOf, setSequence } from '../wal/batch-record.js'
import type { Family } from './family.js'

export type Durability = 'unlogged' | 'logged' | 'synced'

const EMPTY_BATCH = Slice.over(new Uint8Array(12))

export class Write {
  /** What the log gets in place of the batch. */
  marker: Slice | undefined = undefined
  /** Runs in the write's turn. If it throws, this write alone is refused. */
  admit: ((earlier: WriteGroup | undefined) => void) | undefined = undefined
  /** Runs as the write becomes visible. */
  onApplied: (() => void) | undefined = undefined
  readonly count: number

  constructor(
    readonly durability: Durability,
    /** It must stay valid until the write is done. */
    readonly batch = EMPTY_BATCH,
  ) {
    this.count = countOf(batch)
  }
}

/** Writes that go to the log together. Until all are applied, only the group can say what they touch. */
export class WriteGroup {
  readonly writes: Write[] = []
  private indexedCount = 0
  private indexes: Map<Family, Memtable> | undefined

  constructor(
    private readonly families: ReadonlyMap<number, Family>,
    /** The last sequence number that is taken. */
    public sequence: number,
  ) {}

  add(write: Write): void {
    setSequence(write.batch, this.sequence + 1)
    this.sequence += write.count
    this.writes.push(write)
  }

  /** What the group writes to a family. Built on demand, since only transactions ask. */
  layerOf(family: Family): StoredLayer | undefined {
    this.indexes ??= new Map()
    const batch = new BatchReader('a batch')
    for (; this.indexedCount < this.writes.length; this.indexedCount++) {
      for (batch.open(this.writes[this.indexedCount].batch); batch.next(); ) {
        const written = this.families.get(batch.familyId) as Family
        const index = this.indexes.get(written) ?? new Memtable(written.order, PRIVATE_MEMORY, 1024 * 1024)
        this.indexes.set(written, index)
        index.add(batch.entry)
      }
    }
    return this.indexes.get(family)
  }
}
