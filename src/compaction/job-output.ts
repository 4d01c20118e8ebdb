import { Slice } from '../base/bytes.js'
import type { Entry } from '../base/entry.js'
import type { KeyOrder } from '../base/key-order.js'
import type { Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { FileNumbers, fileName } from '../fs/file-names.js'
import type { FileWriter } from '../fs/files.js'
import type { TableMeta } from '../sstable/format.js'
import { TableBuilder } from '../sstable/table-builder.js'
import type { JobPlan } from './job-plan.js'
import { LEVEL_RATIO } from './leveled-picker.js'
import type { EntrySink } from './survivors.js'

/** The tables that a job writes. They are cut between keys, never between the versions of one. */
export class JobOutput implements EntrySink {
  readonly tables: TableMeta[] = []
  private current: { number: number; file: FileWriter; builder: TableBuilder } | undefined
  private readonly unsynced: FileWriter[] = []
  private readonly createdNames: string[] = []

  private readonly tablesBelow: { largest: Slice; size: number }[]
  private belowPosition = 0
  private overlapBytes = 0

  constructor(
    private readonly plan: JobPlan,
    private readonly order: KeyOrder,
    private readonly directory: Directory,
  ) {
    this.tablesBelow = plan.tablesBelow.map(({ largest, size }) => ({ largest: Slice.over(largest), size }))
  }

  get hasUnsyncedTables(): boolean {
    return this.unsynced.length > 0
  }

  add(entry: Entry, startsKey: boolean): void {
    if (startsKey && this.plan.outputLevel > 0 && this.shouldCutBefore(entry.key)) this.finishTable()
    this.current ??= this.startTable()
    this.current.builder.add(entry)
  }

  finishTable(): void {
    if (!this.current) return
    const { number, file, builder } = this.current
    this.tables.push(builder.finish(number, this.plan.family))
    this.unsynced.push(file)
    this.current = undefined
  }

  *syncTables(): Steps {
    while (this.unsynced.length > 0) {
      yield* this.unsynced[0].sync()
      this.unsynced.shift()?.close()
    }
  }

  /** Leaves behind what it cannot remove: the next sweep of the directory takes that. */
  *abandon(): Steps {
    this.current?.file.close()
    for (const file of this.unsynced) file.close()
    try {
      for (const name of this.createdNames) yield* this.directory.remove(name)
    } catch {}
  }

  private startTable(): NonNullable<JobOutput['current']> {
    const number = new FileNumbers(this.plan.fileNumbers).take()
    const name = fileName('table', number)
    const file = this.directory.create(name)
    this.createdNames.push(name)
    this.overlapBytes = 0
    return { number, file, builder: new TableBuilder(file, this.order, this.plan.family.settings) }
  }

  private shouldCutBefore(key: Slice): boolean {
    const { tablesBelow } = this
    const before = this.belowPosition
    while (
      this.belowPosition < tablesBelow.length &&
      this.order.compare(key, tablesBelow[this.belowPosition].largest) > 0
    ) {
      this.overlapBytes += tablesBelow[this.belowPosition++].size
    }
    const size = this.current?.builder.size ?? 0
    const { targetFileSize } = this.plan.family.settings
    if (size >= targetFileSize || this.overlapBytes > targetFileSize * LEVEL_RATIO) return true
    // Ending where a table below ends spares that table from being rewritten for both neighbours.
    return this.belowPosition > before && size >= targetFileSize / 2
  }
}
