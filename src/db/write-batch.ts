import { DELETE, VALUE } from '../base/entry.js'
import type { Durability } from '../engine/commit-pipeline.js'
import { StagedWrites } from '../txn/staged-writes.js'
import type { ColumnFamily, Savepoint, Stager, WriteBatch } from './api.js'
import { spaceOf } from './column-family.js'
import type { KeySpace } from './key-space.js'
import type { WriteOptions } from './option-types.js'
import { durabilityOf } from './options.js'

class FamilyStager<K, V> implements Stager<K, V> {
  constructor(
    protected readonly space: KeySpace<K, V>,
    protected readonly staged: StagedWrites,
  ) {}

  put(key: unknown, value: unknown): this {
    const { space } = this
    space.checkUsable()
    this.staged.add(VALUE, space.family, space.key(key), space.value(value))
    return this
  }

  delete(key: unknown): this {
    const { space } = this
    space.checkUsable()
    this.staged.add(DELETE, space.family, space.key(key), undefined)
    return this
  }
}

export class Batch<K, V> extends FamilyStager<K, V> implements WriteBatch<K, V> {
  constructor(
    space: KeySpace<K, V>,
    private readonly durability: Durability,
  ) {
    super(space, new StagedWrites(space.engine))
  }

  get count(): number {
    return this.staged.record.count
  }

  get byteLength(): number {
    return this.staged.record.byteLength
  }

  in<K2, V2>(family: ColumnFamily<K2, V2>): Stager<K2, V2> {
    return new FamilyStager(spaceOf(family, this.space.engine), this.staged)
  }

  savepoint(): Savepoint {
    return this.staged.savepoint()
  }

  clear(): void {
    this.staged.clear()
  }

  async write(options?: WriteOptions): Promise<number> {
    const durability = durabilityOf(options, this.durability)
    this.staged.checkWritable()
    return await this.space.engine.writer.pipeline.write(this.staged.record, durability)
  }

  writeSync(options?: WriteOptions): number {
    const durability = durabilityOf(options, this.durability)
    this.staged.checkWritable()
    return this.space.engine.writer.pipeline.writeBlocking(this.staged.record, durability)
  }
}
