import { Slice } from '../base/bytes.js'
import type { Entry } from '../base/entry.js'
import { copyOf } from '../base/slab.js'
import type { FileWriter } from '../fs/files.js'
import type { Tombstone } from '../iterator/range-tombstones.js'
import type { TableMeta } from '../sstable/format.js'
import { TableBuilder } from '../sstable/table-builder.js'
import type { JobContext } from './job-context.js'
import { LEVEL_RATIO } from './leveled-picker.js'
import type { OutputFiles } from './output-files.js'
import type { EntrySink } from './survivors.js'

interface OpenTable {
  number: number
  file: FileWriter
  builder: TableBuilder
}

/** The tables that a job writes. They are cut between keys, never between the versions of one. */
export class TableOutput implements EntrySink {
  readonly tables: TableMeta[] = []
  private current: OpenTable | undefined
  /** Not yet in a table. The one that starts first is last. */
  private readonly tombstones: Tombstone[]

  private readonly tablesBelow: { largest: Slice; size: number }[]
  private belowPosition = 0
  private overlapBytes = 0

  constructor(
    private readonly job: JobContext,
    private readonly files: OutputFiles,
  ) {
    this.tablesBelow = job.plan.tablesBelow.map(({ largest, size }) => ({ largest: Slice.over(largest), size }))
    this.tombstones = job.survivingTombstones().sort((a, b) => job.order.compare(b.start, a.start))
  }

  add(entry: Entry, startsKey: boolean): void {
    if (startsKey && this.job.plan.outputLevel > 0 && this.shouldCutBefore(entry.key))
      this.finishTable(copyOf(entry.key))
    this.open().builder.add(entry)
  }

  finish(): void {
    this.finishTable(undefined)
  }

  private open(): OpenTable {
    if (this.current) return this.current
    const { number, file } = this.files.create('table')
    this.overlapBytes = 0
    this.current = { number, file, builder: new TableBuilder(file, this.job.order, this.job.plan.family.settings) }
    return this.current
  }

  /** `limit` is the next table's first key. A tombstone that reaches beyond it is split there. */
  private finishTable(limit: Slice | undefined): void {
    const { tombstones } = this
    const isBefore = (key: Slice): boolean => !limit || this.job.order.compare(key, limit) < 0
    const rests: Tombstone[] = []
    while (tombstones.length > 0 && isBefore(tombstones[tombstones.length - 1].start)) {
      const tombstone = tombstones.pop() as Tombstone
      const isSplit = limit && this.job.order.compare(tombstone.end, limit) > 0
      this.open().builder.addTombstone(isSplit ? { ...tombstone, end: limit } : tombstone)
      if (isSplit) rests.push({ ...tombstone, start: limit })
    }
    tombstones.push(...rests)

    if (!this.current) return
    const { number, file, builder } = this.current
    const { family, now } = this.job.plan
    // By the clock that judges its age. A worker's differs from that under fake timers.
    this.tables.push({ ...builder.finish(number, family), createdAt: now })
    this.files.finish(file)
    this.current = undefined
  }

  private shouldCutBefore(key: Slice): boolean {
    const { tablesBelow, job } = this
    const before = this.belowPosition
    while (
      this.belowPosition < tablesBelow.length &&
      job.order.compare(key, tablesBelow[this.belowPosition].largest) > 0
    ) {
      this.overlapBytes += tablesBelow[this.belowPosition++].size
    }
    if (!this.current) return false
    const { size } = this.current.builder
    const { targetFileSize } = job.plan.family.settings
    if (size >= targetFileSize || this.overlapBytes > targetFileSize * LEVEL_RATIO) return true
    // Ending where a table below ends spares that table from being rewritten for both neighbours.
    return this.belowPosition > before && size >= targetFileSize / 2
  }
}
