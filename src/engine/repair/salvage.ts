import type { Damage } from '../../base/errors.js'
import type { KeyOrder } from '../../base/key-order.js'
import type { Steps } from '../../base/steps.js'
import type { Directory } from '../../fs/directory.js'
import { FileNumbers, fileName } from '../../fs/file-names.js'
import { OpenFiles, PooledFile } from '../../fs/open-files.js'
import { DEFAULT_SETTINGS } from '../../manifest/family-settings.js'
import type { TableMeta } from '../../sstable/format.js'
import { Table } from '../../sstable/table.js'
import { TableBuilder } from '../../sstable/table-builder.js'
import { noting, TableCheck } from '../../sstable/table-check.js'
import { checkTableSize } from '../recovery.js'
import type { Progress } from '../task.js'

/** What one repair has found so far, and its means of saving what it can of a table. */
export class Salvage {
  readonly damages: Damage[] = []
  /** Files that the repaired database will do without, and that must not be destroyed. */
  readonly setAside = new Set<string>()
  readonly fileNumbers: FileNumbers

  constructor(
    readonly directory: Directory,
    readonly progress: Progress,
  ) {
    this.fileNumbers = FileNumbers.startingAt((directory.numberedFiles().at(-1)?.number ?? 0) + 1)
  }

  /** Runs `read`. If that meets damage, notes it and sets the file aside. */
  tryReading<T>(name: string, read: () => T): T | undefined {
    const before = this.damages.length
    const result = noting(this.damages, read)
    if (this.damages.length > before && this.directory.sizeOf(name) !== undefined) this.setAside.add(name)
    return result
  }

  fileOf(number: number): PooledFile {
    const name = fileName('table', number)
    return new PooledFile(new OpenFiles(this.directory, 1), name, this.directory.sizeOf(name) ?? 0)
  }

  /** The table itself if it is sound, else a new one of its readable entries, if it has any. */
  *table(number: number, order: KeyOrder, listed?: TableMeta): Steps<TableMeta | undefined> {
    const file = this.fileOf(number)
    try {
      this.progress.check()
      const table = this.tryReading(file.name, () => {
        if (listed && file.size < listed.size) checkTableSize(this.directory, listed)
        return new Table(listed ? new PooledFile(file.pool, file.name, listed.size) : file, order)
      })
      if (!table) return undefined
      const { damages, smallest, largest, largestSequence } = yield* this.check(new TableCheck(table, order))
      this.progress.advance(file.size)
      if (listed) noting(damages, () => checkTableSize(this.directory, listed))
      if (damages.length === 0) {
        return (
          listed ??
          (smallest && largest && { number, size: file.size, smallest, largest, smallestSequence: 0, largestSequence })
        )
      }
      this.damages.push(...damages)
      this.setAside.add(file.name)
      const copy = smallest && (yield* this.copyReadable(table, order))
      // Its sequences are what keeps its place among the tables of level 0.
      return copy && listed
        ? { ...copy, smallestSequence: listed.smallestSequence, largestSequence: listed.largestSequence }
        : copy
    } finally {
      file.pool.closeAll()
    }
  }

  private check(check: TableCheck): Steps<TableCheck> {
    return check.run(() => this.progress.check())
  }

  private *copyReadable(table: Table, order: KeyOrder): Steps<TableMeta> {
    const number = this.fileNumbers.take()
    const file = this.directory.create(fileName('table', number))
    try {
      const builder = new TableBuilder(file, order, DEFAULT_SETTINGS)
      yield* this.check(new TableCheck(table, order, (entry) => builder.add(entry)))
      const meta = builder.finish(number, table.family)
      yield* file.sync()
      return meta
    } finally {
      file.close()
    }
  }
}
