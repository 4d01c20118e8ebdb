import { Slice } from '../base/bytes.js'
import {
  BLOB_INDEX,
  compareInternalKeys,
  DELETE,
  type Entry,
  type InternalKey,
  internalKeyOf,
  MAX_SEQUENCE,
  MERGE,
  RANGE_DELETE,
  TRAILER_BYTES,
  VALUE,
} from '../base/entry.js'
import { nowInSeconds } from '../base/expiry.js'
import type { KeyOrder } from '../base/key-order.js'
import type { Tombstone } from '../iterator/range-tombstones.js'
import { decodeBlobIndex } from './blob-file.js'
import type { TableMeta } from './format.js'

/** Adds up a table's contents into what its properties and the manifest say of it. */
export class TableSummary {
  pointCount = 0
  /** Of the last entry. */
  lastSequence = 0
  lastType = VALUE
  private deleteCount = 0
  private mergeCount = 0
  private tombstoneCount = 0
  private keyBytes = 0
  private valueBytes = 0
  private smallestSequence = MAX_SEQUENCE
  private largestSequence = 0
  private readonly blobFiles = new Set<number>()
  /** Candidates for the table's bounds. */
  private readonly extremes: InternalKey[] = []

  constructor(
    private readonly order: KeyOrder,
    private readonly file: string,
  ) {}

  get isEmpty(): boolean {
    return this.extremes.length === 0
  }

  addEntry(entry: Entry): void {
    if (this.pointCount++ === 0) this.extremes.push(internalKeyOf(entry))
    this.lastSequence = entry.sequence
    this.lastType = entry.type
    this.count(entry.key, entry.value, entry.sequence)
    if (entry.type === DELETE) this.deleteCount++
    else if (entry.type === MERGE) this.mergeCount++
    else if (entry.type === BLOB_INDEX) this.blobFiles.add(decodeBlobIndex(entry.value, this.file).number)
  }

  addTombstone({ start, end, sequence }: Tombstone): void {
    this.tombstoneCount++
    this.count(start, end, sequence)
    // With the highest sequence, the end sorts before every entry of that key, which it does not delete.
    this.extremes.push(
      { key: start.toArray(), sequence, type: RANGE_DELETE },
      { key: end.toArray(), sequence: MAX_SEQUENCE, type: RANGE_DELETE },
    )
  }

  properties(): Record<string, number> {
    return {
      'deleted.keys': this.deleteCount + this.tombstoneCount,
      'merge.operands': this.mergeCount,
      'num.entries': this.pointCount + this.tombstoneCount,
      'num.range-deletions': this.tombstoneCount,
      'raw.key.size': this.keyBytes,
      'raw.value.size': this.valueBytes,
    }
  }

  /** The table must not be empty. `lastKey` is that of its last entry. */
  toMeta(number: number, size: number, lastKey = new Slice()): TableMeta {
    const last =
      this.pointCount > 0 ? [{ key: lastKey.toArray(), sequence: this.lastSequence, type: this.lastType }] : []
    const keys = [...this.extremes, ...last]
    const pick = (sign: number) =>
      keys.reduce((best, key) => (compareInternalKeys(this.order, key, best) * sign > 0 ? key : best))
    return {
      number,
      size,
      smallest: pick(-1),
      largest: pick(1),
      smallestSequence: this.smallestSequence,
      largestSequence: this.largestSequence,
      createdAt: nowInSeconds(),
      ...(this.blobFiles.size > 0 && { blobFiles: [...this.blobFiles].sort((a, b) => a - b) }),
      counts: {
        entries: this.pointCount + this.tombstoneCount,
        deletes: this.deleteCount,
        rangeDeletes: this.tombstoneCount,
      },
    }
  }

  private count(key: Slice, value: Slice, sequence: number): void {
    if (sequence < this.smallestSequence) this.smallestSequence = sequence
    if (sequence > this.largestSequence) this.largestSequence = sequence
    this.keyBytes += key.length + TRAILER_BYTES
    this.valueBytes += value.length
  }
}
