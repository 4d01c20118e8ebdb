// What all pickers produce, and the rules that keep any choice of tables sound.

import type { KeyBounds } from '../base/key-order.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import { bytesOf, type Version } from '../manifest/version.js'
import { LEVEL_COUNT } from '../manifest/version-edit.js'
import type { TableFile } from '../sstable/table-file.js'

export const LAST_LEVEL = LEVEL_COUNT - 1

export interface Compaction {
  /** Newest first. */
  inputs: { level: number; tables: readonly TableFile[] }[]
  outputLevel: number
  /** Moved and dropped tables are not read. */
  action: 'merge' | 'move' | 'drop'
  /** Leaves the compaction filter out. */
  isUnfiltered?: boolean
}

/** What a picker may look at. Pickers change nothing. */
export interface Situation {
  version: Version
  settings: FamilySettings
  /** Held by compactions that are running. */
  busyLevels: ReadonlySet<number>
  /** Infinity if there is none. */
  oldestSnapshot: number
  /** Unix seconds. */
  now: number
}

export function isFree({ busyLevels }: Situation, compaction: Compaction): boolean {
  return levelsHeldBy(compaction).every((level) => !busyLevels.has(level))
}

export function inputTables({ inputs }: Compaction): TableFile[] {
  return inputs.flatMap(({ tables }) => tables)
}

/** What it has to read, at the most. */
export function inputBytes(compaction: Compaction): number {
  return compaction.action === 'merge' ? bytesOf(inputTables(compaction)) : 0
}

/** While it runs, no other compaction may touch these: those it passes over must stay as they are too. */
export function levelsHeldBy({ inputs, outputLevel }: Compaction): number[] {
  const from = inputs[0].level
  return Array.from({ length: outputLevel - from + 1 }, (_, i) => from + i)
}

/** The level's tables within the bounds, and all that share a key with those: a key's versions move together. */
export function tablesAround(version: Version, level: number, bounds: KeyBounds): TableFile[] {
  for (let tables = version.overlapping(level, bounds); tables.length > 0; ) {
    const wider = version.overlapping(level, version.span(tables))
    if (wider.length === tables.length) return tables
    tables = wider
  }
  return []
}

/** Merges some tables into a lower level, with what they overlap there. */
export function mergeDown(
  version: Version,
  level: number,
  tables: readonly TableFile[],
  outputLevel: number,
): Compaction {
  const below = tablesAround(version, outputLevel, version.span(tables))
  const inputs = [
    { level, tables },
    { level: outputLevel, tables: below },
  ]
  return { inputs, outputLevel, action: 'merge' }
}

export function rewriteInPlace(level: number, tables: readonly TableFile[]): Compaction {
  return { inputs: [{ level, tables }], outputLevel: level, action: 'merge' }
}

export function nextOccupiedLevel(version: Version, level: number): number | undefined {
  const next = version.levels.findIndex((tables, number) => number > level && tables.length > 0)
  return next < 0 ? undefined : next
}

/** Takes some tables to the next level that holds anything, or rewrites them if they are in the last. */
export function pushDown(version: Version, level: number, some: readonly TableFile[]): Compaction {
  const tables = tablesAround(version, level, version.span(some))
  if (level === LAST_LEVEL) return rewriteInPlace(level, tables)
  return mergeDown(version, level, tables, nextOccupiedLevel(version, level) ?? LAST_LEVEL)
}

/** Rewriting such a table costs next to nothing, while keeping many of them costs much. */
export function isTiny(table: TableFile | undefined, { targetFileSize, writeBufferSize }: FamilySettings): boolean {
  return table !== undefined && table.meta.size < Math.min(targetFileSize / 8, writeBufferSize / 8, 1024 * 1024)
}
