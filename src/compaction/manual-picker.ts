import type { KeyBounds } from '../base/key-order.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import type { Version } from '../manifest/version.js'
import type { TableFile } from '../sstable/table-file.js'
import { type Compaction, LAST_LEVEL, pushDown } from './compaction.js'

/** One step rewrites about this many tables of a level, which bounds the spare disk space it needs. */
const TABLES_PER_STEP = 16
const SMALLEST_STEP_BYTES = 16 * 1024 * 1024

/** Takes a range down to the last level, a level at a time and a piece at a time. */
export class ManualPicker {
  private level = 0
  private rest: KeyBounds

  constructor(
    private readonly bounds: KeyBounds,
    /** Tables from this number on were written since the call, and need no second rewrite in place. */
    private readonly firstNewNumber: number,
  ) {
    this.rest = bounds
  }

  /** The next step, given the tree as the last one left it. */
  pick(version: Version, settings: FamilySettings): Compaction | undefined {
    // FIFO tells the age of data by its table, and RocksDB wants all those in level 0.
    if (typeof settings.compaction === 'object') return undefined
    for (; this.level <= LAST_LEVEL; this.nextLevel()) {
      const { level } = this
      const piece = this.nextPiece(version, Math.max(settings.targetFileSize * TABLES_PER_STEP, SMALLEST_STEP_BYTES))
      if (piece.length === 0) continue
      const compaction = pushDown(version, level, piece)
      const { upper, includesUpper } = version.span(compaction.inputs[0].tables)
      if (level === 0) this.nextLevel()
      else this.rest = { ...this.bounds, lower: upper, includesLower: !includesUpper }
      return compaction
    }
    return undefined
  }

  private nextLevel(): void {
    this.level++
    this.rest = this.bounds
  }

  private nextPiece(version: Version, limitBytes: number): TableFile[] {
    const tables = version.overlapping(this.level, this.rest)
    if (this.level === 0) return tables
    const piece: TableFile[] = []
    let bytes = 0
    for (const table of tables) {
      const isDone = this.level === LAST_LEVEL && table.meta.number >= this.firstNewNumber
      if (bytes >= limitBytes || (isDone && piece.length > 0)) break
      if (isDone) continue
      piece.push(table)
      bytes += table.meta.size
    }
    return piece
  }
}
