import type { Payload } from '../base/byte-writer.js'
import { invalidArgument } from '../base/errors.js'
import { clearingBatch, pickingBatch } from '../engine/clearing.js'
import type { Engine } from '../engine/engine.js'
import { estimateRange } from '../engine/estimate.js'
import type { Family } from '../engine/family.js'
import { LatestSource } from '../engine/source.js'
import { Progress, type Task } from '../engine/task.js'
import { type Durability, Write } from '../engine/write-group.js'
import { BatchRecord } from '../wal/batch-record.js'
import type { Bounds, ColumnFamily } from './api.js'
import { refuse } from './checks.js'
import { BOUNDS, type KeySpace, type ScanBounds, type WriteSink } from './key-space.js'
import type { WriteOptions } from './option-types.js'
import { durabilityOf, pathOf, TASK_OPTIONS } from './options.js'
import { SourceReader } from './reader.js'

/** Serves one write after another. The pipeline is done with each, or has copied it, when its call returns. */
class SingleWrite implements WriteSink {
  readonly record = new BatchRecord()

  add(type: number, family: Family, key: Payload, value: Payload | undefined): void {
    this.record.clear().add(type, family.id, key, value)
  }
}

export class FamilyHandle<K, V> extends SourceReader<K, V> implements ColumnFamily<K, V> {
  private readonly single = new SingleWrite()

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
    this.space.put(this.single, key, value)
    await this.write(options)
  }

  putSync(key: unknown, value: unknown, options?: WriteOptions): void {
    this.space.put(this.single, key, value)
    this.writeSync(options)
  }

  async delete(key: unknown, options?: WriteOptions): Promise<void> {
    this.space.delete(this.single, key)
    await this.write(options)
  }

  deleteSync(key: unknown, options?: WriteOptions): void {
    this.space.delete(this.single, key)
    this.writeSync(options)
  }

  async merge(key: unknown, operand: unknown, options?: WriteOptions): Promise<void> {
    this.space.merge(this.single, key, operand)
    await this.write(options)
  }

  mergeSync(key: unknown, operand: unknown, options?: WriteOptions): void {
    this.space.merge(this.single, key, operand)
    this.writeSync(options)
  }

  async deleteRange(start: unknown, end: unknown, options?: WriteOptions): Promise<void> {
    this.space.deleteRange(this.single, start, end)
    await this.write(options)
  }

  deleteRangeSync(start: unknown, end: unknown, options?: WriteOptions): void {
    this.space.deleteRange(this.single, start, end)
    this.writeSync(options)
  }

  async clear(given?: Bounds<K>, options?: WriteOptions): Promise<void> {
    const { gate, family } = this.space
    const bounds = this.checkedBounds(given)
    const { accepts } = bounds
    const makeBatch = (): BatchRecord =>
      accepts ? pickingBatch(family, bounds, accepts) : clearingBatch(family, bounds)
    await gate.writeInTurn(family, bounds, durabilityOf(options, this.durability), makeBatch)
  }

  async flush(): Promise<void> {
    const { engine, family } = this.space
    this.space.checkUsable()
    await engine.writer.flush([family])
  }

  async compact(given?: Bounds<K>, task?: Task): Promise<void> {
    const { engine, family } = this.space
    const bounds = this.checkedBounds(given)
    const progress = new Progress(TASK_OPTIONS.check(task))
    progress.check()
    await engine.writer.compact(family, bounds, progress)
  }

  estimate(given?: Bounds<K>): { bytes: number; keys: number } {
    const bounds = this.checkedBounds(given)
    return estimateRange(this.space.family.view, bounds, bounds.accepts)
  }

  async ingest(paths: readonly string[]): Promise<void> {
    if (!Array.isArray(paths)) throw refuse('The paths', 'an array', paths)
    const resolved = Array.from(paths, (path) => pathOf(path, 'The path of a table'))
    this.space.checkUsable()
    await this.space.gate.ingest(this.space.family, resolved)
  }

  private checkedBounds(given: Bounds<K> | undefined): ScanBounds {
    const bounds = this.space.bounds(BOUNDS.check(given))
    this.space.checkUsable()
    return bounds
  }

  private write(options: WriteOptions | undefined): Promise<number> {
    return this.space.gate.write(this.single.record, durabilityOf(options, this.durability))
  }

  private writeSync(options: WriteOptions | undefined): void {
    this.space.gate.submitBlocking(new Write(durabilityOf(options, this.durability), this.single.record.contents()))
  }
}

/** What is behind a handle that a caller passed to `in`. */
export function spaceOf<K, V>(family: ColumnFamily<K, V>, engine: Engine): KeySpace<K, V> {
  if (!(family instanceof FamilyHandle)) throw refuse('The family', 'a database or one of its column families', family)
  if (family.space.engine !== engine) throw invalidArgument(`The family "${family.name}" belongs to another database.`)
  family.space.checkUsable()
  return family.space
}
