// What all pickers produce, and the rules that keep any choice of tables sound.

import type { KeyBounds } from '../base/key-order.js'
import { bytesOf, type Version } from '../manifest/version.js'
import { LEVEL_COUNT } from '../manifest/version-edit.js'
import type { TableFile } from '../sstable/table-file.js'

export const LAST_LEVEL = LEVEL_COUNT - 1

export interface Compaction {
  /** Newest first. */
  inputs: { level: number; tables: readonly TableFile[] }[]
  outputLevel: number
  /** The tables change level as they are, unread. */
  isMove: boolean
}

export function inputTables({ inputs }: Compaction): TableFile[] {
  return inputs.flatMap(({ tables }) => tables)
}

export function inputBytes(compaction: Compaction): number {
  return bytesOf(inputTables(compaction))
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
  return { inputs, outputLevel, isMove: false }
}

export function rewriteInPlace(level: number, tables: readonly TableFile[]): Compaction {
  return { inputs: [{ level, tables }], outputLevel: level, isMove: false }
}

export function nextOccupiedLevel(version: Version, level: number): number | undefined {
  const next = version.levels.findIndex((tables, number) => number > level && tables.length > 0)
  return next < 0 ? undefined : next
}
