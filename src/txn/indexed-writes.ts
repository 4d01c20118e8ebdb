import { equalBytes, type Slice } from '../base/bytes.js'
import { RANGE_DELETE } from '../base/entry.js'
import type { Family } from '../engine/family.js'
import type { SearchableLayer } from '../iterator/layer.js'
import { BATCH_HEADER_BYTES, type BatchMark, BatchReader } from '../wal/batch-record.js'
import { FIRST_SERIAL, StagedIndex } from './staged-layer.js'
import { type StagedMark, StagedWrites } from './staged-writes.js'

/** Up to this many writes, looking through them beats building an index. */
const FEW_WRITES = 8
const NOTHING: BatchMark = { byteLength: BATCH_HEADER_BYTES, count: 0 }

const reader = new BatchReader('a batch')

/** Staged writes that can be read. They are indexed only once a read needs it, which many transactions never do. */
export class IndexedWrites extends StagedWrites {
  private indexes: Map<number, StagedIndex> | undefined
  private indexed = NOTHING
  /** Rises with each indexed write, and each rollback. */
  private lastSerial = FIRST_SERIAL
  /** Of the indexed writes that still stand, in order. */
  private serials: number[] = []
  /** From a write's serial to that of the rollback that undid it. */
  private undoneAt: Map<number, number> | undefined
  /** How often reads have had to step over an undone write. */
  private wastedSteps = 0

  /** False only if the staged writes surely leave the key alone. */
  mayAffect(family: Family, key: Slice): boolean {
    if (!this.families.includes(family)) return false
    if (this.record.count > FEW_WRITES) return true
    for (this.read(NOTHING); reader.next(); ) {
      const { entry } = reader
      if (reader.familyId === family.id && (entry.type === RANGE_DELETE || equalBytes(entry.key, key))) return true
    }
    return false
  }

  /** The family's staged writes as they are now. Its `newestEntry` is the sequence to read it at. */
  layerOf(family: Family): SearchableLayer | undefined {
    if (!this.families.includes(family)) return undefined
    this.checkStamps(family)
    // Those steps have by now cost as much as a new index does.
    if (this.wastedSteps > this.record.count + FEW_WRITES) this.dropIndexes()
    const indexes = this.catchUp()
    const newest = this.lastSerial
    this.undoneAt ??= new Map()
    const { undoneAt } = this
    const shows = (serial: number): boolean => {
      const stands = (undoneAt.get(serial) ?? Number.POSITIVE_INFINITY) > newest
      if (!stands && undoneAt === this.undoneAt) this.wastedSteps++
      return stands
    }
    return indexes.get(family.id)?.layer(newest, shows)
  }

  override clear(): void {
    super.clear()
    this.dropIndexes()
  }

  protected override rewind(mark: StagedMark): void {
    super.rewind(mark)
    if (mark.count >= this.indexed.count) return
    const undone = this.serials.splice(mark.count)
    this.lastSerial++
    for (const serial of undone) this.undoneAt?.set(serial, this.lastSerial)
    for (const index of this.indexes?.values() ?? []) index.dropTombstonesFrom(undone[0])
    this.indexed = mark
  }

  /** Scans that are under way keep the old ones. */
  private dropIndexes(): void {
    this.indexes = this.undoneAt = undefined
    this.indexed = NOTHING
    this.serials = []
    this.wastedSteps = 0
  }

  private catchUp(): Map<number, StagedIndex> {
    this.indexes ??= new Map()
    const { indexes } = this
    for (const { id, order } of this.families) if (!indexes.has(id)) indexes.set(id, new StagedIndex(order))
    for (this.read(this.indexed); reader.next(); ) {
      reader.entry.sequence = this.lastSerial + 1
      indexes.get(reader.familyId)?.add(reader.entry)
      this.serials.push(++this.lastSerial)
      this.indexed = reader.mark()
    }
    return indexes
  }

  private read(from: BatchMark): void {
    reader.open(this.record.contents()).skipTo(from)
  }
}
