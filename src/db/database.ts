import { type Damage, invalidArgument, VarveError } from '../base/errors.js'
import type { Change, ChangeOptions } from '../engine/change-feed.js'
import type { Engine } from '../engine/engine.js'
import type { EventName, Listener } from '../engine/events.js'
import type { Family } from '../engine/family.js'
import { LatestSource } from '../engine/source.js'
import type { Task } from '../engine/task.js'
import { Write } from '../engine/write-group.js'
import { DEFAULT_FAMILY } from '../manifest/manifest-state.js'
import { IndexedWrites } from '../txn/indexed-writes.js'
import { lockStats } from '../txn/lock-stats.js'
import { OverlaySource } from '../txn/overlay-source.js'
import { WriteGate } from '../txn/write-gate.js'
import type { ColumnFamily, Database, Snapshot, Stats, WriteBatch, WriteBatchWithIndex } from './api.js'
import { check, FUNCTION, NAME, OptionRules, refuse, wholeNumber } from './checks.js'
import { FamilyHandle } from './column-family.js'
import type { Encoding, Json } from './encoding-types.js'
import { encoderFor } from './encodings.js'
import { KeySpace } from './key-space.js'
import { type AnyFamilyOptions, CHANGE_OPTIONS, FAMILY_OPTIONS, pathOf, settingsIn, TASK_OPTIONS } from './options.js'
import { SnapshotHandle } from './snapshot.js'
import type { BeginOptions, SyncTransactionOptions, Transaction, TransactionOptions } from './transaction-types.js'
import { Transactions } from './transactions.js'
import { Batch } from './write-batch.js'

const INDEX_OPTIONS = new OptionRules<{ snapshot?: unknown }>('options of batchWithIndex', {
  snapshot: { accepts: (value) => value instanceof SnapshotHandle, expected: 'a snapshot' },
})

type Encodings = Pick<AnyFamilyOptions, 'keyEncoding' | 'valueEncoding'>

function keySpace<K, V>(gate: WriteGate, family: Family, ...choices: (Encodings | undefined)[]): KeySpace<K, V> {
  const first = <T>(role: keyof Encodings) =>
    choices.find((choice) => choice?.[role])?.[role] as Encoding<T> | undefined
  return new KeySpace(gate, family, encoderFor(first<K>('keyEncoding')), encoderFor(first<V>('valueEncoding')))
}

export class DatabaseHandle<K, V> extends FamilyHandle<K, V> implements Database<K, V> {
  private readonly transactions: Transactions<K, V>

  constructor(
    readonly engine: Engine,
    /** The options that each family was given at open. */
    private readonly opened: Map<string, AnyFamilyOptions>,
    sync: boolean,
  ) {
    const space = keySpace<K, V>(
      new WriteGate(engine),
      engine.familyNamed(DEFAULT_FAMILY) as Family,
      opened.get(DEFAULT_FAMILY),
    )
    super(space, sync ? 'synced' : 'logged')
    this.transactions = new Transactions(space, this.durability)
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
    const existing = options.ttlSeconds === undefined ? undefined : engine.familyNamed(name)
    if (existing && existing.settings.ttlSeconds === undefined) this.space.gate.checkMayTakeUpTtl(existing)
    const family = engine.family(name, settingsIn(options))
    return new FamilyHandle(
      keySpace(this.space.gate, family, options, opened.get(name), opened.get(DEFAULT_FAMILY)),
      this.durability,
    )
  }

  async dropColumnFamily(name: string): Promise<void> {
    check('The name of a column family', name, NAME)
    if (name === DEFAULT_FAMILY) throw invalidArgument(`The column family "${DEFAULT_FAMILY}" cannot be dropped.`)
    const { writer } = this.engine
    const family = this.engine.familyNamed(name)
    if (!family) throw new VarveError('VARVE_NOT_FOUND', `There is no column family "${name}".`)
    this.transactions.checkMayDrop(family)
    await writer.dropFamily(family)
  }

  snapshot(): Snapshot<K, V> {
    this.engine.checkOpen()
    return new SnapshotHandle(this.space)
  }

  batch(): WriteBatch<K, V> {
    return this.batchWithIndex()
  }

  batchWithIndex(options?: { snapshot?: Snapshot<Json, Json> }): WriteBatchWithIndex<K, V> {
    const { engine } = this
    const snapshot = INDEX_OPTIONS.check(options).snapshot as SnapshotHandle<unknown, unknown> | undefined
    if (snapshot && snapshot.space.engine !== engine) throw invalidArgument('The snapshot belongs to another database.')
    engine.checkOpen()
    snapshot?.view.checkHeld()
    const staged = new IndexedWrites(engine)
    const source = new OverlaySource(staged, snapshot?.view ?? new LatestSource(engine))
    return new Batch(this.space, source, staged, this.durability, snapshot)
  }

  begin(options?: BeginOptions): Transaction<K, V> {
    return this.transactions.begin(options)
  }

  transaction<T>(body: (txn: Transaction<K, V>) => T | Promise<T>, options?: TransactionOptions): Promise<T> {
    return this.transactions.run(body, options)
  }

  transactionSync<T>(body: (txn: Transaction<K, V>) => T, options?: SyncTransactionOptions): T {
    return this.transactions.runBlocking(body, options)
  }

  prepared(): Map<string, Transaction<K, V>> {
    return this.transactions.prepared()
  }

  override async flush(): Promise<void> {
    await this.engine.writer.flush(this.engine.tree.liveFamilies)
  }

  async syncWal(): Promise<void> {
    await this.engine.writer.pipeline.enqueue(new Write('synced'))
  }

  async checkpoint(path: string | URL): Promise<void> {
    await this.engine.checkpoint(pathOf(path))
  }

  changes(given: ChangeOptions): AsyncIterable<Change> {
    const options = CHANGE_OPTIONS.given(CHANGE_OPTIONS.check(given))
    check('since', options.since, wholeNumber(0))
    return this.engine.changes(options)
  }

  async catchUp(): Promise<void> {
    await this.engine.catchUp()
  }

  async verify(task?: Task): Promise<Damage[]> {
    return await this.engine.verify(TASK_OPTIONS.check(task))
  }

  async resume(): Promise<void> {
    await this.engine.writer.resume()
  }

  stats(): Stats {
    return { ...this.engine.stats(), locks: lockStats(this.space.gate.locks) }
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
    await this.engine.idle()
  }

  close(): Promise<void> {
    this.space.gate.close()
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
