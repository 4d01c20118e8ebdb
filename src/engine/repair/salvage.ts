import type { Damage } from '../../base/errors.js'
import type { KeyOrder } from '../../base/key-order.js'
import type { Steps } from '../../base/steps.js'
import type { Directory } from '../../fs/directory.js'
import { FileNumbers, fileName } from '../../fs/file-names.js'
import { OpenFiles, PooledFile } from '../../fs/open-files.js'
import type { FamilySettings } from '../../manifest/family-settings.js'
import { FileRegistry } from '../../manifest/file-registry.js'
import type { BlobMeta } from '../../sstable/blob-file.js'
import { BlockCache } from '../../sstable/block-cache.js'
import type { TableMeta } from '../../sstable/format.js'
import { Table } from '../../sstable/table.js'
import { TableBuilder } from '../../sstable/table-builder.js'
import { type CheckHooks, noting, TableCheck } from '../../sstable/table-check.js'
import { checkFileSize } from '../recovery.js'
import type { Progress } from '../task.js'

export interface SalvagedFamily {
  id: number
  name: string
  settings: FamilySettings
  order: KeyOrder
  blobs: BlobMeta[]
}

/** What one repair has found so far, and its means of saving what it can of a table. */
export class Salvage {
  readonly damages: Damage[] = []
  /** Files that the repaired database will do without, and that must not be destroyed. */
  readonly setAside = new Set<string>()
  readonly fileNumbers: FileNumbers
  readonly files: OpenFiles

  constructor(
    readonly directory: Directory,
    readonly progress: Progress,
  ) {
    this.fileNumbers = FileNumbers.startingAt(directory.firstFreeNumber())
    this.files = new OpenFiles(directory, 16)
  }

  /** Runs `read`. If that meets damage, notes it and sets the file aside. */
  tryReading<T>(name: string, read: () => T): T | undefined {
    const before = this.damages.length
    const result = noting(this.damages, read)
    if (this.damages.length > before && this.directory.sizeOf(name) !== undefined) this.setAside.add(name)
    return result
  }

  /** A table that has grown is read as long as it was. */
  openTable(number: number, order: KeyOrder, listed?: TableMeta): Table | undefined {
    const name = fileName('table', number)
    const size = this.directory.sizeOf(name) ?? 0
    if (listed) this.tryReading(name, () => checkFileSize(this.directory, name, listed.size))
    if (size < (listed?.size ?? 0)) return undefined
    return this.tryReading(name, () => new Table(new PooledFile(this.files, name, listed?.size ?? size), order, listed))
  }

  /** The table itself if it is sound, else a new one of its readable entries, if it has any. */
  *table(number: number, family: SalvagedFamily, listed?: TableMeta): Steps<TableMeta | undefined> {
    const { order } = family
    this.progress.check()
    const damagesBefore = this.damages.length
    const table = this.openTable(number, order, listed)
    if (!table) return undefined
    const { blobs } = new FileRegistry(this.files, new BlockCache(0)).version(order, [], family.blobs)
    const hooks = { onSlice: () => this.progress.check(), blobs, listed }
    const check = yield* new TableCheck(table, order, hooks).run()
    this.progress.advance(table.file.size)
    this.damages.push(...check.damages)
    if (this.damages.length === damagesBefore) return listed ?? check.toMeta(number)

    this.setAside.add(table.file.name)
    const copy = check.toMeta(number) && (yield* this.copyReadable(table, family, hooks))
    if (!copy || !listed) return copy
    // These keep its place among the tables of level 0.
    const { smallestSequence, largestSequence, epoch } = listed
    return { ...copy, smallestSequence, largestSequence, ...(epoch !== undefined && { epoch }) }
  }

  private *copyReadable(table: Table, family: SalvagedFamily, hooks: CheckHooks): Steps<TableMeta> {
    const number = this.fileNumbers.take()
    const file = this.directory.create(fileName('table', number))
    try {
      const builder = new TableBuilder(file, family.order, family.settings)
      yield* new TableCheck(table, family.order, { ...hooks, visit: (entry) => builder.add(entry) }).run()
      for (const tombstone of table.tombstones?.list ?? []) builder.addTombstone(tombstone)
      const meta = builder.finish(number, family)
      yield* file.sync()
      return meta
    } finally {
      file.close()
    }
  }
}
