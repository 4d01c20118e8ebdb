import type { Payload } from '../base/byte-writer.js'
import { DELETE, VALUE } from '../base/entry.js'
import { invalidArgument } from '../base/errors.js'
import type { Durability } from '../engine/commit-pipeline.js'
import type { Engine } from '../engine/engine.js'
import { LatestSource } from '../engine/source.js'
import { Progress, type Task } from '../engine/task.js'
import { BatchRecord } from '../wal/batch-record.js'
import type { Bounds, ColumnFamily } from './api.js'
import { refuse } from './checks.js'
import { BOUNDS, type KeySpace } from './key-space.js'
import type { WriteOptions } from './option-types.js'
import { durabilityOf, TASK_OPTIONS } from './options.js'
import { SourceReader } from './reader.js'

export class FamilyHandle<K, V> extends SourceReader<K, V> implements ColumnFamily<K, V> {
  /** Serves every single write. The pipeline is done with it, or has copied it, by the time a call returns. */
  private readonly record = new BatchRecord()

  constructor(
    space: KeySpace<K, V>,
    protected readonly durability: Durability,
  ) {
    super(space, new LatestSource(space.engine))
  }

  get name(): string {
    return this.space.family.name
  }

  async put(key: unknown, value: unknown, options?: WriteOptions): Promise<void> {
    await this.write(VALUE, this.space.key(key), this.space.value(value), options)
  }

  putSync(key: unknown, value: unknown, options?: WriteOptions): void {
    this.writeSync(VALUE, this.space.key(key), this.space.value(value), options)
  }

  async delete(key: unknown, options?: WriteOptions): Promise<void> {
    await this.write(DELETE, this.space.key(key), undefined, options)
  }

  deleteSync(key: unknown, options?: WriteOptions): void {
    this.writeSync(DELETE, this.space.key(key), undefined, options)
  }

  async flush(): Promise<void> {
    const { engine, family } = this.space
    this.space.checkUsable()
    await engine.writer.flush([family])
  }

  async compact(bounds?: Bounds<K>, task?: Task): Promise<void> {
    const { engine, family } = this.space
    const keyBounds = this.space.bounds(BOUNDS.check(bounds))
    const progress = new Progress(TASK_OPTIONS.check(task))
    this.space.checkUsable()
    progress.check()
    await engine.writer.compact(family, keyBounds, progress)
  }

  private write(type: number, key: Payload, value: Payload | undefined, options?: WriteOptions): Promise<number> {
    const durability = durabilityOf(options, this.durability)
    return this.space.engine.writer.pipeline.write(this.recordOf(type, key, value), durability)
  }

  private writeSync(type: number, key: Payload, value: Payload | undefined, options?: WriteOptions): void {
    const durability = durabilityOf(options, this.durability)
    this.space.engine.writer.pipeline.writeBlocking(this.recordOf(type, key, value), durability)
  }

  private recordOf(type: number, key: Payload, value: Payload | undefined): BatchRecord {
    this.space.checkUsable()
    return this.record.clear().add(type, this.space.family.id, key, value)
  }
}

/** What is behind a handle that a caller passed to `in`. */
export function spaceOf<K, V>(family: ColumnFamily<K, V>, engine: Engine): KeySpace<K, V> {
  if (!(family instanceof FamilyHandle)) throw refuse('The family', 'a database or one of its column families', family)
  if (family.space.engine !== engine) throw invalidArgument(`The family "${family.name}" belongs to another database.`)
  family.space.checkUsable()
  return family.space
}
