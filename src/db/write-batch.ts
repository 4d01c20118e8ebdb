// Batches, with and without an index. One class serves both: a plain batch's type just offers no reads.

import type { Source } from '../engine/source.js'
import { type Durability, Write } from '../engine/write-group.js'
import type { StagedWrites } from '../txn/staged-writes.js'
import type { ColumnFamily, Savepoint, Stager, WriteBatchWithIndex } from './api.js'
import { spaceOf } from './column-family.js'
import type { KeySpace } from './key-space.js'
import type { WriteOptions } from './option-types.js'
import { durabilityOf } from './options.js'
import { SourceReader } from './reader.js'

/** One family's view of some staged writes. */
export class StagingReader<K, V> extends SourceReader<K, V> implements Stager<K, V> {
  constructor(
    space: KeySpace<K, V>,
    source: Source,
    protected readonly staged: StagedWrites,
    owner?: object,
  ) {
    super(space, source, owner)
  }

  put(key: unknown, value: unknown): this {
    this.space.put(this.sink(), key, value)
    return this
  }

  delete(key: unknown): this {
    this.space.delete(this.sink(), key)
    return this
  }

  merge(key: unknown, operand: unknown): this {
    this.space.merge(this.sink(), key, operand)
    return this
  }

  deleteRange(start: unknown, end: unknown): this {
    this.space.deleteRange(this.sink(), start, end)
    return this
  }

  protected sink(): StagedWrites {
    return this.staged
  }
}

export class Batch<K, V> extends StagingReader<K, V> implements WriteBatchWithIndex<K, V> {
  constructor(
    space: KeySpace<K, V>,
    source: Source,
    staged: StagedWrites,
    private readonly durability: Durability,
    snapshot?: object,
  ) {
    super(space, source, staged, snapshot)
  }

  get count(): number {
    return this.staged.record.count
  }

  get byteLength(): number {
    return this.staged.record.byteLength
  }

  in<K2, V2>(family: ColumnFamily<K2, V2>): StagingReader<K2, V2> {
    return new StagingReader(spaceOf(family, this.space.engine), this.source, this.staged, this)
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
    return await this.space.gate.write(this.staged.record, durability)
  }

  writeSync(options?: WriteOptions): number {
    const durability = durabilityOf(options, this.durability)
    this.staged.checkWritable()
    return this.space.gate.submitBlocking(new Write(durability, this.staged.record.contents()))
  }
}
