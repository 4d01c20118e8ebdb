// A flush or a compaction as plain data, so that the same plan runs in a worker or on this thread.

import type { FamilySettings } from '../manifest/family-settings.js'
import { runsOf, type Version } from '../manifest/version.js'
import type { MemtableImage } from '../memtable/memtable.js'
import type { TableMeta } from '../sstable/format.js'
import type { TableFile } from '../sstable/table-file.js'
import { type Compaction, inputTables, LAST_LEVEL } from './compaction.js'

export interface KeyRange {
  smallest: Uint8Array
  largest: Uint8Array
}

/** What to read, and what lies around it in the tree. */
export interface JobInputs {
  /** Newest first, as are the runs. */
  memtables: MemtableImage[]
  runs: TableMeta[][]
  outputLevel: number
  /** Where tables outside the job may hold older versions of its keys. Ascending and disjoint. */
  olderRanges: KeyRange[]
  /** The tables that the outputs will one day be merged with. */
  tablesBelow: { largest: Uint8Array; size: number }[]
}

export interface JobPlan extends JobInputs {
  directory: string
  family: { id: number; name: string; comparator: string; settings: FamilySettings }
  /** Ascending. */
  snapshots: number[]
  /** Entries above this are what is left of a write that failed halfway. */
  lastSequence: number
  fileNumbers: BigInt64Array<SharedArrayBuffer>
  /** Shared. Set its first element to make the job give up. */
  cancelled: Int32Array<SharedArrayBuffer>
}

export interface JobResult {
  tables: TableMeta[]
}

export function flushInputs(version: Version, memtables: MemtableImage[]): JobInputs {
  return { memtables, runs: [], outputLevel: 0, olderRanges: rangesOf(version, version.tables), tablesBelow: [] }
}

export function compactionInputs(version: Version, compaction: Compaction): JobInputs {
  const { inputs, outputLevel } = compaction
  const taken = new Set(inputTables(compaction))
  const span = version.span([...taken])
  const older = version.levels
    .flatMap((_, level) => (level >= outputLevel ? version.overlapping(level, span) : []))
    .filter((table) => !taken.has(table))
  const below = outputLevel > 0 && outputLevel < LAST_LEVEL ? version.overlapping(outputLevel + 1, span) : []
  return {
    memtables: [],
    runs: inputs.flatMap(({ level, tables }) => runsOf(level, tables)).map((run) => run.map((table) => table.meta)),
    outputLevel,
    olderRanges: rangesOf(version, older),
    tablesBelow: below.map(({ meta }) => ({ largest: meta.largest.key, size: meta.size })),
  }
}

function rangesOf({ order }: Version, tables: TableFile[]): KeyRange[] {
  const ranges: { first: TableFile; last: TableFile }[] = []
  for (const table of tables.toSorted((a, b) => order.compare(a.smallest, b.smallest))) {
    const range = ranges.at(-1)
    if (!range || order.compare(table.smallest, range.last.largest) > 0) ranges.push({ first: table, last: table })
    else if (order.compare(table.largest, range.last.largest) > 0) range.last = table
  }
  return ranges.map(({ first, last }) => ({ smallest: first.meta.smallest.key, largest: last.meta.largest.key }))
}
