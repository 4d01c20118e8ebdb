import { type KeyBounds, type KeyOrder, overlap, spanAround } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import { type BlobFiles, type BlobMeta, blobFileSize } from '../sstable/blob-file.js'
import type { TableMeta } from '../sstable/format.js'
import { Run } from '../sstable/run.js'
import type { StoredFile, TableStore } from '../sstable/store.js'
import type { TableFile } from '../sstable/table-file.js'
import { LEVEL_COUNT } from './version-edit.js'

/** A family's files at one moment. For any key, a lower level holds only older versions. */
export class Version {
  /** Level 0 is newest first, and its tables may overlap. Each other level is a run. */
  readonly levels: readonly (readonly TableFile[])[]
  /** Newest first. */
  readonly runs: readonly Run[]
  readonly levelBytes: readonly number[]

  constructor(
    readonly order: KeyOrder,
    store: TableStore,
    tables: { level: number; file: TableFile }[],
    readonly blobs: BlobFiles,
    readonly blobMetas: readonly BlobMeta[],
  ) {
    const levels = Array.from({ length: LEVEL_COUNT }, (): TableFile[] => [])
    for (const { level, file } of tables) levels[level].push(file)
    const byEpoch = levels[0].every(({ meta }) => meta.epoch)
    const rankOf = (meta: TableMeta): number => (byEpoch ? (meta.epoch as number) : 0)
    levels[0].sort(
      ({ meta: a }, { meta: b }) =>
        rankOf(b) - rankOf(a) || b.largestSequence - a.largestSequence || b.number - a.number,
    )
    for (const level of levels.slice(1)) {
      level.sort((a, b) => order.compare(a.lower, b.lower) || b.meta.smallest.sequence - a.meta.smallest.sequence)
    }
    this.levels = levels
    this.runs = levels.flatMap((inLevel, level) => {
      const runs = level === 0 ? inLevel.map((table) => [table]) : inLevel.length > 0 ? [inLevel] : []
      return runs.map((run) => new Run(level, run, order, store))
    })
    this.levelBytes = levels.map(bytesOf)
  }

  get tables(): TableFile[] {
    return this.levels.flat()
  }

  get files(): StoredFile[] {
    return [...this.tables, ...this.blobs.files.values()]
  }

  get blobBytes(): number {
    return sumOf(this.blobMetas, blobFileSize)
  }

  overlapping(level: number, bounds: KeyBounds): TableFile[] {
    if (level === 0) return this.levels[0].filter((table) => overlap(this.order, table, bounds))
    return this.runs.find((run) => run.level === level)?.overlapping(bounds) ?? []
  }

  /** The narrowest bounds around some tables. */
  span(tables: readonly TableFile[]): KeyBounds {
    return spanAround(this.order, tables)
  }
}

export function bytesOf(tables: readonly TableFile[]): number {
  return sumOf(tables, (table) => table.meta.size)
}
