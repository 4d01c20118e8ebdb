import { Slice } from '../base/bytes.js'
import { BLOB_INDEX, type Entry } from '../base/entry.js'
import { CorruptionError, corruption, type Damage } from '../base/errors.js'
import { HashedKey } from '../base/hashed-key.js'
import { between, isAbove, isBelow, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { SliceCopy } from '../base/slab.js'
import { PAUSE, type Steps } from '../base/steps.js'
import type { BlobFiles } from './blob-file.js'
import type { TableMeta } from './format.js'
import type { Table } from './table.js'
import { TableSummary } from './table-summary.js'

const BLOCKS_PER_SLICE = 64

/** Runs `check`, and adds the damage that it finds to the list instead of throwing. */
export function noting<T>(damages: Damage[], check: () => T): T | undefined {
  try {
    return check()
  } catch (error) {
    if (!(error instanceof CorruptionError)) throw error
    damages.push(error.damage)
    return undefined
  }
}

export interface CheckHooks {
  /** Called now and then, with the share of the table that is done. Throw to end the check. */
  onSlice(share: number): void
  /** Given each sound entry. */
  visit?(entry: Entry): void
  /** Takes the index and the filter on their checksums, and looks no key up in them. */
  trustsLookups?: boolean
  /** If given, an entry is sound only if its blob is. */
  blobs?: BlobFiles
  /** If given, an entry is sound only within what the manifest says of the table. */
  listed?: TableMeta | undefined
}

/** Reads every block of a table from the disk, and goes on past those that are damaged. */
export class TableCheck {
  readonly damages: Damage[] = []
  private readonly summary: TableSummary
  private readonly lastKey = new SliceCopy()
  private readonly bounds: KeyBounds | undefined
  private blocksInSlice = 0

  constructor(
    private readonly table: Table,
    private readonly order: KeyOrder,
    private readonly hooks: CheckHooks,
  ) {
    this.bounds = hooks.listed && between(Slice.over(hooks.listed.smallest.key), Slice.over(hooks.listed.largest.key))
    this.summary = new TableSummary(order, table.file.path)
  }

  /** Describes what was sound. Undefined if nothing was. */
  toMeta(number: number): TableMeta | undefined {
    return this.summary.isEmpty ? undefined : this.summary.toMeta(number, this.table.file.size, this.lastKey.slice)
  }

  *run(): Steps<this> {
    const { table, summary, damages } = this
    for (let block = 0; block < table.index.count; block++) {
      noting(damages, () => table.forEachEntryIn(block, this.order, (entry) => this.accept(entry, block)))
      if (++this.blocksInSlice >= BLOCKS_PER_SLICE) {
        this.blocksInSlice = 0
        this.hooks.onSlice(block / table.index.count)
        yield PAUSE
      }
    }
    for (const tombstone of table.tombstones?.list ?? []) summary.addTombstone(tombstone)
    const expected = damages.length === 0 ? noting(damages, () => table.pointCount) : undefined
    if (expected !== undefined && expected !== summary.pointCount) {
      damages.push({ file: table.file.path, message: `the table has ${summary.pointCount} entries, not ${expected}` })
    }
    return this
  }

  private accept(entry: Entry, block: number): void {
    const { table, summary, hooks } = this
    const { key, sequence } = entry
    const advance =
      summary.pointCount === 0 ? 1 : this.order.compare(key, this.lastKey.slice) || summary.lastSequence - sequence
    if (advance <= 0) throw this.flaw('keys are out of order', block)
    if (this.isOutside(entry)) {
      if (this.damages.length === 0)
        this.damages.push(this.flaw('an entry lies outside the bounds in the manifest', block).damage)
      return
    }
    const isFindable =
      hooks.trustsLookups ||
      (table.index.leadsTo(block, key, sequence) && (table.filter?.mayContain(new HashedKey().set(key)) ?? true))
    // The entry itself is sound, and worth keeping.
    if (!isFindable && this.damages.length === 0)
      this.damages.push(this.flaw('the index or the filter hides a key', block).damage)
    if (entry.type === BLOB_INDEX && hooks.blobs) {
      this.blocksInSlice++
      if (!noting(this.damages, () => hooks.blobs?.read(key, entry.value))) return
    }
    summary.addEntry(entry)
    this.lastKey.set(key)
    hooks.visit?.(entry)
  }

  private isOutside({ key, sequence }: Entry): boolean {
    const { bounds, order } = this
    if (!bounds) return false
    return (
      isBelow(order, key, bounds) ||
      isAbove(order, key, bounds) ||
      sequence > (this.hooks.listed as TableMeta).largestSequence
    )
  }

  private flaw(message: string, block: number): CorruptionError {
    return corruption(this.table.file.path, message, this.table.index.offsets[block])
  }
}
