import type { Slice } from '../base/bytes.js'
import { between, isAbove, isBelow, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { lowerBound, sumOf } from '../base/lists.js'
import type { Run } from '../sstable/run.js'
import type { TableFile } from '../sstable/table-file.js'
import { LEVEL_COUNT } from './version-edit.js'

/** A family's tables at one moment. For any key, a lower level holds only older versions. */
export class Version {
  /** Level 0 is newest first, and its tables may overlap. Each other level is a run. */
  readonly levels: readonly (readonly TableFile[])[]
  /** Newest first. */
  readonly runs: readonly Run[]
  readonly levelBytes: readonly number[]

  constructor(
    readonly order: KeyOrder,
    tables: { level: number; file: TableFile }[],
  ) {
    const levels = Array.from({ length: LEVEL_COUNT }, (): TableFile[] => [])
    for (const { level, file } of tables) levels[level].push(file)
    levels[0].sort(({ meta: a }, { meta: b }) => b.largestSequence - a.largestSequence || b.number - a.number)
    for (const level of levels.slice(1)) {
      level.sort((a, b) => order.compare(a.smallest, b.smallest) || b.meta.smallest.sequence - a.meta.smallest.sequence)
    }
    this.levels = levels
    this.runs = levels.flatMap((level, number) => runsOf(number, level))
    this.levelBytes = levels.map(bytesOf)
  }

  get tables(): TableFile[] {
    return this.levels.flat()
  }

  overlapping(level: number, bounds: KeyBounds): TableFile[] {
    const { order } = this
    const tables = this.levels[level]
    const endsBelow = (table: TableFile): boolean => isBelow(order, table.largest, bounds)
    const startsAbove = (table: TableFile): boolean => isAbove(order, table.smallest, bounds)
    if (level === 0) return tables.filter((table) => !endsBelow(table) && !startsAbove(table))
    return tables.slice(
      lowerBound(tables.length, (i) => endsBelow(tables[i])),
      lowerBound(tables.length, (i) => !startsAbove(tables[i])),
    )
  }

  /** The narrowest bounds around some tables. */
  span(tables: readonly TableFile[]): KeyBounds {
    const lesser = (a: Slice, b: Slice): Slice => (this.order.compare(a, b) <= 0 ? a : b)
    const greater = (a: Slice, b: Slice): Slice => (this.order.compare(a, b) >= 0 ? a : b)
    return between(
      tables.map((table) => table.smallest).reduce(lesser),
      tables.map((table) => table.largest).reduce(greater),
    )
  }
}

export function runsOf(level: number, tables: readonly TableFile[]): Run[] {
  if (level === 0) return tables.map((table) => [table])
  return tables.length > 0 ? [tables] : []
}

export function bytesOf(tables: readonly TableFile[]): number {
  return sumOf(tables, (table) => table.meta.size)
}
