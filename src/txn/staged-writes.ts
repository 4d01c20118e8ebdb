import type { Payload } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import { DELETE } from '../base/entry.js'
import { closed, invalidArgument } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import type { Family } from '../engine/family.js'
import { type BatchMark, BatchReader, BatchRecord } from '../wal/batch-record.js'

export interface StagedMark extends BatchMark {
  familyCount: number
}

export interface StagedSavepoint {
  rollback(): void
  release(): void
}

/** Writes that wait to be committed together, and the savepoints among them. */
export class StagedWrites {
  /** In the order of their first write. */
  protected families: Family[] = []
  /** For each of those, whether it then had a time to live, and so stamps on its values. */
  private readonly hadTtl: boolean[] = []
  private savepoints: StagedMark[] = []

  constructor(
    protected readonly engine: Engine,
    readonly record = new BatchRecord(),
  ) {}

  add(type: number, family: Family, key: Payload, value: Payload | undefined): void {
    this.record.add(type, family.id, key, value)
    if (family === this.families[0] || this.families.includes(family)) return
    this.hadTtl[this.families.length] = family.settings.ttlSeconds !== undefined
    this.families.push(family)
  }

  addBatch(record: Slice): void {
    for (const batch = new BatchReader('a batch').open(record); batch.next(); ) {
      const { type, key, value } = batch.entry
      const family = this.engine.tree.families.get(batch.familyId) as Family
      this.add(type, family, key.asArray(), type === DELETE ? undefined : value.asArray())
    }
  }

  /** A batch is refused whole if one of its families was dropped. */
  checkWritable(): void {
    this.engine.checkOpen()
    for (const family of this.families) {
      family.checkNotDropped()
      this.checkStamps(family)
    }
  }

  savepoint(): StagedSavepoint {
    const mark = { ...this.record.mark(), familyCount: this.families.length }
    const depth = this.savepoints.push(mark) - 1
    const end = (): void => {
      if (this.savepoints[depth] !== mark) throw closed('The savepoint has ended, by itself or with an earlier one.')
      this.savepoints.length = depth
    }
    return {
      release: end,
      rollback: () => {
        end()
        this.rewind(mark)
      },
    }
  }

  clear(): void {
    this.record.clear()
    this.families = []
    this.savepoints = []
  }

  /** The end of a value without a stamp would be read as one. */
  protected checkStamps(family: Family): void {
    if (family.settings.ttlSeconds === undefined || this.hadTtl[this.families.indexOf(family)]) return
    throw invalidArgument(`These writes were staged before "${family.name}" took up ttlSeconds. Stage them again.`)
  }

  protected rewind(mark: StagedMark): void {
    this.record.rewind(mark)
    this.families.length = mark.familyCount
  }
}
