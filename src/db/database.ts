import { type Damage, invalidArgument, VarveError } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import type { EventName, Listener } from '../engine/events.js'
import type { Family } from '../engine/family.js'
import type { Stats } from '../engine/stats.js'
import type { Task } from '../engine/task.js'
import { DEFAULT_FAMILY } from '../manifest/manifest-state.js'
import { BatchRecord } from '../wal/batch-record.js'
import type { ColumnFamily, Database, Snapshot, WriteBatch } from './api.js'
import { check, FUNCTION, NAME, refuse } from './checks.js'
import { FamilyHandle } from './column-family.js'
import type { Encoding, Json } from './encoding-types.js'
import { encoderFor } from './encodings.js'
import { KeySpace } from './key-space.js'
import { type AnyFamilyOptions, FAMILY_OPTIONS, settingsIn, TASK_OPTIONS } from './options.js'
import { SnapshotHandle } from './snapshot.js'
import { Batch } from './write-batch.js'

type Encodings = Pick<AnyFamilyOptions, 'keyEncoding' | 'valueEncoding'>

function keySpace<K, V>(engine: Engine, family: Family, ...choices: (Encodings | undefined)[]): KeySpace<K, V> {
  const first = <T>(role: keyof Encodings) =>
    choices.find((choice) => choice?.[role])?.[role] as Encoding<T> | undefined
  return new KeySpace(engine, family, encoderFor(first<K>('keyEncoding')), encoderFor(first<V>('valueEncoding')))
}

export class DatabaseHandle<K, V> extends FamilyHandle<K, V> implements Database<K, V> {
  constructor(
    readonly engine: Engine,
    /** The options that each family was given at open. */
    private readonly opened: Map<string, AnyFamilyOptions>,
    sync: boolean,
  ) {
    const space = keySpace<K, V>(engine, engine.familyNamed(DEFAULT_FAMILY) as Family, opened.get(DEFAULT_FAMILY))
    super(space, sync ? 'synced' : 'logged')
  }

  get sequence(): number {
    return this.engine.tree.sequence
  }

  get columnFamilies(): readonly string[] {
    return this.engine.tree.liveFamilies.map((family) => family.name)
  }

  columnFamily(name: string, given?: AnyFamilyOptions): ColumnFamily<Json, Json> {
    const { engine, opened } = this
    check('The name of a column family', name, NAME)
    const options = FAMILY_OPTIONS.check(given)
    const family = engine.family(name, settingsIn(options))
    return new FamilyHandle(
      keySpace(engine, family, options, opened.get(name), opened.get(DEFAULT_FAMILY)),
      this.durability,
    )
  }

  async dropColumnFamily(name: string): Promise<void> {
    check('The name of a column family', name, NAME)
    if (name === DEFAULT_FAMILY) throw invalidArgument(`The column family "${DEFAULT_FAMILY}" cannot be dropped.`)
    const { writer } = this.engine
    const family = this.engine.familyNamed(name)
    if (!family) throw new VarveError('VARVE_NOT_FOUND', `There is no column family "${name}".`)
    await writer.dropFamily(family)
  }

  snapshot(): Snapshot<K, V> {
    this.engine.checkOpen()
    return new SnapshotHandle(this.space)
  }

  batch(): WriteBatch<K, V> {
    this.engine.checkOpen()
    return new Batch(this.space, this.durability)
  }

  override async flush(): Promise<void> {
    await this.engine.writer.flush(this.engine.tree.liveFamilies)
  }

  async syncWal(): Promise<void> {
    await this.engine.writer.pipeline.write(new BatchRecord(), 'synced')
  }

  async verify(task?: Task): Promise<Damage[]> {
    return await this.engine.verify(TASK_OPTIONS.check(task))
  }

  async resume(): Promise<void> {
    await this.engine.writer.resume()
  }

  stats(): Stats {
    return this.engine.stats()
  }

  on<E extends EventName>(event: E, listener: Listener<E>): this {
    this.checkListener(event, listener)
    this.engine.events.add(event, listener)
    return this
  }

  off<E extends EventName>(event: E, listener: Listener<E>): this {
    this.checkListener(event, listener)
    this.engine.events.remove(event, listener)
    return this
  }

  async idle(): Promise<void> {
    await this.engine.writer.idle()
  }

  close(): Promise<void> {
    return this.engine.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  private checkListener(event: unknown, listener: unknown): void {
    if (!this.engine.events.has(event)) throw refuse('The event', "'flush', 'compaction', 'stall' or 'error'", event)
    check('The listener', listener, FUNCTION)
  }
}
