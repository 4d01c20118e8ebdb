// abstract-level checks and encodes, then calls the methods that begin with an underscore.

import { AbstractLevel, type AbstractResource } from 'abstract-level'
import type { Bounds, Database } from '../db/api.js'
import { destroy, repair } from '../db/maintenance.js'
import { open } from '../db/open.js'
import { LevelBatch } from './chained-batch.js'
import { notOpen, rethrow, rethrowFromOpen } from './errors.js'
import { type IteratorOptions, LevelIterator } from './iterator.js'
import { boundsOf, type Encoded, openOptions, type RangeOptions, type ReadOptions, writeOptions } from './options.js'
import { LevelSnapshot, Store } from './store.js'
import type { ClassicMethods, DatabaseOptions, Durable, OpenOptions, RangeEncoding } from './types.js'

type Operation = { type: 'put'; key: Encoded; value: Encoded } | { type: 'del'; key: Encoded }

const Base = AbstractLevel as unknown as new <K, V>(manifest: object, options?: object) => ClassicMethods<K, V>

/** What one more key of a lookup costs the event loop, as bytes. */
const LOOKUP_COST = 256

const MANIFEST = {
  encodings: { utf8: true, buffer: true, view: true },
  createIfMissing: true,
  errorIfExists: true,
  has: true,
  getSync: true,
  explicitSnapshots: true,
  signals: { iterators: true },
  additionalMethods: { approximateSize: true, compactRange: true },
}

function checkedLocation(location: unknown): string {
  if (typeof location === 'string' && location !== '') return location
  throw new TypeError('The location must be a string that is not empty.')
}

/** An abstract-level database in a varve directory. It takes the place of ClassicLevel. */
export class VarveLevel<K = string, V = string> extends Base<K, V> {
  /** The path as the constructor was given it. */
  readonly location: string
  private store: Store | undefined

  constructor(location: string, options?: DatabaseOptions<K, V>) {
    // First, because the base class starts to open by itself.
    checkedLocation(location)
    super(MANIFEST, options)
    this.location = location
  }

  /** Deletes the database's own files, and the directory if that empties it. */
  static async destroy(location: string): Promise<void> {
    await destroy(checkedLocation(location)).catch(rethrow)
  }

  /** Rebuilds a damaged database from what is readable. Damaged files move to `lost/`. */
  static async repair(location: string): Promise<void> {
    await repair(checkedLocation(location)).catch(rethrow)
  }

  /** The database beneath, while this one is open. Level's entries are its family 'default'. */
  get database(): Database<string, string> {
    return this.opened.database
  }

  /** About how many bytes the keys in [start, end) take as they are stored. */
  approximateSize<K2 = K>(start: K2, end: K2, options?: RangeEncoding<K2>): Promise<number> {
    return this.overRange(start, end, options, async (gte, lt) => this.database.estimate({ gte, lt }).bytes)
  }

  /** Rewrites the keys in [start, end] down to the last level. */
  compactRange<K2 = K>(start: K2, end: K2, options?: RangeEncoding<K2>): Promise<void> {
    return this.overRange(start, end, options, (gte, lte) => this.database.compact({ gte, lte }))
  }

  /** Knows 'leveldb.num-files-at-levelN', and 'leveldb.stats' as JSON. Any other property is ''. */
  getProperty(property: string): string {
    if (typeof property !== 'string') throw new TypeError('The property must be a string.')
    const stats = this.database.stats()
    if (property === 'leveldb.stats') return JSON.stringify(stats, null, 2)
    const level = property.match(/^leveldb\.num-files-at-level(\d+)$/)?.[1]
    return String(stats.families.default.levels[Number(level)]?.files ?? '')
  }

  /** @internal */
  async _open(options: OpenOptions): Promise<void> {
    const { location } = this
    const database = await open(location, openOptions(options)).catch((error) => rethrowFromOpen(error, location))
    this.store = new Store(database)
  }

  /** @internal */
  async _close(): Promise<void> {
    const { store } = this
    // Even a close that fails lets go of the directory, and Level would have the caller try again.
    this.store = undefined
    await store?.database.close().catch(rethrow)
  }

  /** @internal */
  _getSync(key: Encoded, options: ReadOptions): Encoded | undefined {
    try {
      return this.opened.reader(options).get(key)
    } catch (error) {
      rethrow(error)
    }
  }

  /** @internal */
  _get(key: Encoded, options: ReadOptions): unknown {
    const value = this._getSync(key, options)
    return this.opened.paced(value, value?.length ?? 0)
  }

  /** @internal */
  async _getMany(keys: Encoded[], options: ReadOptions): Promise<unknown> {
    const { opened } = this
    return opened.paced(await opened.reader(options).getMany(keys).catch(rethrow), keys.length * LOOKUP_COST)
  }

  /** @internal */
  async _has(key: Encoded, options: ReadOptions): Promise<boolean> {
    return (await this._hasMany([key], options))[0]
  }

  /** @internal */
  _hasMany(keys: Encoded[], options: ReadOptions): boolean[] | Promise<boolean[]> {
    try {
      const reader = this.opened.reader(options)
      return this.opened.paced(
        keys.map((key) => reader.has(key)),
        keys.length * LOOKUP_COST,
      )
    } catch (error) {
      rethrow(error)
    }
  }

  /** @internal */
  _put(key: Encoded, value: Encoded, options: Durable): Promise<void> {
    return this.database.put(key, value, writeOptions(options)).catch(rethrow)
  }

  /** @internal */
  _del(key: Encoded, options: Durable): Promise<void> {
    return this.database.delete(key, writeOptions(options)).catch(rethrow)
  }

  /** @internal */
  _batch(operations: Operation[], options: Durable): Promise<unknown> {
    const batch = this.opened.takeBatch()
    for (const operation of operations) {
      if (operation.type === 'put') batch.put(operation.key, operation.value)
      else batch.delete(operation.key)
    }
    const written = batch.write(writeOptions(options))
    this.opened.giveBack(batch)
    return written.catch(rethrow)
  }

  /** @internal */
  _chainedBatch(): LevelBatch {
    return new LevelBatch(this, this.opened)
  }

  /** @internal */
  async _clear(options: RangeOptions & Durable): Promise<void> {
    const { snapshot, reverse, limit } = options
    const bounds = boundsOf(options)
    try {
      if (!snapshot && limit < 0) return await this.database.clear(bounds as Bounds<string>, writeOptions(options))
      // No tombstone can name only the first keys of a range, or those that a snapshot sees.
      const range = { ...bounds, reverse, limit: limit < 0 ? undefined : limit, fillCache: false }
      const batch = this.database.batch()
      for (const key of this.opened.reader({ snapshot }).keys(range)) batch.delete(key)
      await batch.write(writeOptions(options))
    } catch (error) {
      rethrow(error)
    }
  }

  /** @internal */
  _iterator(options: IteratorOptions): LevelIterator {
    return new LevelIterator(this, this.opened, options)
  }

  /** @internal */
  _snapshot(options: object): LevelSnapshot {
    return new LevelSnapshot(options, this.database.snapshot())
  }

  private get opened(): Store {
    if (!this.store) throw notOpen()
    return this.store
  }

  /** Like Level's own methods, it waits for the database to open, and `close` waits for it. */
  private async overRange<K2, T>(
    start: K2,
    end: K2,
    options: RangeEncoding<K2> | undefined,
    work: (start: Encoded, end: Encoded) => Promise<T>,
  ): Promise<T> {
    if (start === undefined || end === undefined) throw new TypeError('The range needs a start and an end.')
    if (this.status === 'opening') return this.deferAsync(() => this.overRange(start, end, options, work))
    if (this.status !== 'open') throw notOpen()
    const encoding = this.keyEncoding(options?.keyEncoding as 'utf8')
    const running = work(encoding.encode(start as string), encoding.encode(end as string))
    const resource = { close: async () => void (await Promise.allSettled([running])) }
    this.attachResource(resource as AbstractResource)
    return running.catch(rethrow).finally(() => this.detachResource(resource as AbstractResource))
  }
}
