// A flush or a compaction as plain data, so that the same plan runs in a worker or on this thread.

import type { FamilySettings } from '../manifest/family-settings.js'
import type { Version } from '../manifest/version.js'
import type { PlacedTable } from '../manifest/version-edit.js'
import type { MemtableImage } from '../memtable/memtable.js'
import type { BlobMeta, BlobTally } from '../sstable/blob-file.js'
import type { TableMeta } from '../sstable/format.js'
import type { TableFile } from '../sstable/table-file.js'
import { type Compaction, inputTables, LAST_LEVEL } from './compaction.js'

export interface KeyRange {
  smallest: Uint8Array
  largest: Uint8Array
}

/** What to read, and what lies around it in the tree. */
export interface JobInputs {
  memtables: MemtableImage[]
  tables: PlacedTable[]
  blobs: readonly BlobMeta[]
  outputLevel: number
  /** Whether the family's compaction filter runs. */
  isFiltered: boolean
  /** Where tables outside the job may hold older versions of its keys. Ascending and disjoint. */
  olderRanges: KeyRange[]
  /** Those tables themselves, if operands cannot be folded without the value beneath them. */
  olderTables: PlacedTable[]
  /** The tables that the outputs will one day be merged with. */
  tablesBelow: { largest: Uint8Array; size: number }[]
}

export interface JobPlan extends JobInputs {
  directory: string
  family: { id: number; name: string; settings: FamilySettings }
  /** Ascending. */
  snapshots: number[]
  /** Transactions look for writes after this sequence, so even deletes that hide nothing must stay. */
  watchedSince: number
  /** Entries above this are what is left of a write that failed halfway. */
  lastSequence: number
  /** Unix seconds. */
  now: number
  fileNumbers: BigInt64Array<SharedArrayBuffer>
  /** Shared. Set its first element to make the job give up. */
  cancelled: Int32Array<SharedArrayBuffer>
  /** Where the job says how many entries it has read so far. */
  entriesRead?: Int32Array<SharedArrayBuffer>
}

export interface JobResult {
  tables: TableMeta[]
  addedBlobs: BlobTally[]
  blobGarbage: BlobTally[]
  bytesRead: number
}

export function flushInputs(version: Version, settings: FamilySettings, memtables: MemtableImage[]): JobInputs {
  const around = surroundings(version, settings, version.levels)
  // A filter that fails must not be able to hold up a flush.
  return { memtables, tables: [], outputLevel: 0, isFiltered: false, tablesBelow: [], ...around }
}

export function compactionInputs(version: Version, settings: FamilySettings, compaction: Compaction): JobInputs {
  const { inputs, outputLevel } = compaction
  const taken = new Set(inputTables(compaction))
  const span = version.span([...taken])
  const older = version.levels.map((_, level) =>
    level >= outputLevel ? version.overlapping(level, span).filter((table) => !taken.has(table)) : [],
  )
  const below = outputLevel > 0 && outputLevel < LAST_LEVEL ? version.overlapping(outputLevel + 1, span) : []
  return {
    memtables: [],
    tables: inputs.flatMap(({ level, tables }) => placed(level, tables)),
    outputLevel,
    isFiltered: !compaction.isUnfiltered,
    tablesBelow: below.map(({ meta }) => ({ largest: meta.largest.key, size: meta.size })),
    ...surroundings(version, settings, older),
  }
}

function placed(level: number, tables: readonly TableFile[]): PlacedTable[] {
  return tables.map(({ meta }) => ({ level, meta }))
}

function surroundings(
  version: Version,
  settings: FamilySettings,
  olderByLevel: readonly (readonly TableFile[])[],
): Pick<JobInputs, 'blobs' | 'olderRanges' | 'olderTables'> {
  const needsValues = settings.mergeOperator?.module !== undefined
  return {
    blobs: version.blobMetas,
    olderRanges: rangesOf(version, olderByLevel.flat()),
    olderTables: needsValues ? olderByLevel.flatMap((tables, level) => placed(level, tables)) : [],
  }
}

function rangesOf({ order }: Version, tables: TableFile[]): KeyRange[] {
  const ranges: { first: TableFile; last: TableFile }[] = []
  for (const table of tables.toSorted((a, b) => order.compare(a.lower, b.lower))) {
    const range = ranges.at(-1)
    if (!range || order.compare(table.lower, range.last.upper) > 0) ranges.push({ first: table, last: table })
    else if (order.compare(table.upper, range.last.upper) > 0) range.last = table
  }
  return ranges.map(({ first, last }) => ({ smallest: first.meta.smallest.key, largest: last.meta.largest.key }))
}
