import { ByteWriter } from '../base/byte-writer.js'
import { Entry, type InternalKey, internalKeyOf } from '../base/entry.js'
import { CorruptionError, corruption, type Damage } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { SliceCopy } from '../base/slab.js'
import { PAUSE, type Steps } from '../base/steps.js'
import { bloomHash } from '../bloom/hash.js'
import { BlockCursor } from './block-cursor.js'
import type { Table } from './table.js'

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

/** Reads every block of a table from the disk, and goes on past those that are damaged. */
export class TableCheck {
  readonly damages: Damage[] = []
  smallest: InternalKey | undefined
  largestSequence = 0
  private count = 0
  private readonly last = new Entry()
  private readonly lastKey = new SliceCopy()

  constructor(
    private readonly table: Table,
    private readonly order: KeyOrder,
    /** Given each sound entry. */
    private readonly visit?: (entry: Entry) => void,
  ) {}

  get largest(): InternalKey | undefined {
    return this.smallest && internalKeyOf(this.last)
  }

  public *run(onSlice: () => void): Steps<this> {
    const { index, file } = this.table
    const cursor = new BlockCursor(this.order)
    // `visit` may compress, which reuses the memory that a block is decoded into.
    const contents = new ByteWriter()
    for (let block = 0; block < index.count; block++) {
      noting(this.damages, () => {
        contents.clear().slice(this.table.decoder.read({ offset: index.offsets[block], size: index.sizes[block] }))
        cursor.open(contents.contents(), file.path)
        for (let found = cursor.first(); found; found = cursor.next()) this.accept(cursor.entry, block)
      })
      if (block % BLOCKS_PER_SLICE === BLOCKS_PER_SLICE - 1) {
        onSlice()
        yield PAUSE
      }
    }
    const expected = this.damages.length === 0 ? noting(this.damages, () => this.table.pointCount) : undefined
    if (expected !== undefined && expected !== this.count) {
      this.damages.push({ file: file.path, message: `the table has ${this.count} entries, not ${expected}` })
    }
    return this
  }

  private accept(entry: Entry, block: number): void {
    const { table, last } = this
    const flaw = (message: string) => corruption(table.file.path, message, table.index.offsets[block])
    if (this.smallest && this.order.compareEntry(last, entry.key, entry.sequence) >= 0)
      throw flaw('keys are out of order')
    const isFindable = table.index.find(entry.key, entry.sequence) === block
    const passesFilter = table.filter?.mayContain(entry.key, bloomHash(entry.key)) ?? true
    // The entry itself is sound, and worth keeping.
    if (!(isFindable && passesFilter) && this.damages.length === 0) {
      this.damages.push(flaw(`the ${isFindable ? 'filter' : 'index'} hides a key`).damage)
    }
    this.smallest ??= internalKeyOf(entry)
    last.key.pointAt(this.lastKey.set(entry.key))
    last.sequence = entry.sequence
    last.type = entry.type
    this.largestSequence = Math.max(this.largestSequence, entry.sequence)
    this.count++
    this.visit?.(entry)
  }
}
