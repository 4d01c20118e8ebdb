// What ClassicLevel's types add to those of abstract-level.

import type * as Level from 'abstract-level'
import type { OpenOptions as VarveOptions } from '../db/option-types.js'

/** ClassicLevel's options, and varve's own. As everywhere in Level, unknown ones are ignored. */
export interface OpenOptions
  extends Level.AbstractOpenOptions,
    Omit<
      VarveOptions<string, string>,
      'keyEncoding' | 'valueEncoding' | 'compression' | keyof Level.AbstractOpenOptions
    > {
  /** True, the default, is 'lz4'. */
  compression?: boolean | 'lz4' | 'none'
  /** Another name for `targetFileSize`. */
  maxFileSize?: number
  /** Has no effect. */
  blockRestartInterval?: number
  /** Has no effect: one thread at a time can open a directory for writing. */
  multithreading?: boolean
}

/** The options of the constructor. */
export interface DatabaseOptions<K, V> extends Level.AbstractDatabaseOptions<K, V>, Omit<OpenOptions, 'passive'> {}

export interface RangeEncoding<K> {
  keyEncoding?: Level.AbstractSeekOptions<K>['keyEncoding']
}

export interface Durable {
  /** The write survives power loss. */
  sync?: boolean
}

export interface Caching {
  /** Has no effect. */
  fillCache?: boolean
}

export interface Reading extends Caching {
  /** `nextv` stops early once it holds more bytes than this. Default 16 KiB. */
  highWaterMarkBytes?: number
}

interface ChainedBatch<Database, K, V> extends Level.AbstractChainedBatch<Database, K, V> {
  write(options?: Durable): Promise<void>
}

export interface ClassicMethods<K, V> extends Level.AbstractLevel<string | Buffer | Uint8Array, K, V> {
  // biome-ignore lint/suspicious/noExplicitAny: with `this` here, no subclass could be passed as an AbstractLevel
  hooks: Level.AbstractDatabaseHooks<any>
  open(options?: OpenOptions): Promise<void>
  get(key: K): Promise<V | undefined>
  get<K2 = K, V2 = V>(key: K2, options: Level.AbstractGetOptions<K2, V2> & Caching): Promise<V2 | undefined>
  getSync(key: K): V | undefined
  getSync<K2 = K, V2 = V>(key: K2, options: Level.AbstractGetOptions<K2, V2> & Caching): V2 | undefined
  getMany(keys: K[]): Promise<(V | undefined)[]>
  getMany<K2 = K, V2 = V>(
    keys: K2[],
    options: Level.AbstractGetManyOptions<K2, V2> & Caching,
  ): Promise<(V2 | undefined)[]>
  has(key: K): Promise<boolean>
  has<K2 = K>(key: K2, options: Level.AbstractHasOptions<K2> & Caching): Promise<boolean>
  hasMany(keys: K[]): Promise<boolean[]>
  hasMany<K2 = K>(keys: K2[], options: Level.AbstractHasManyOptions<K2> & Caching): Promise<boolean[]>
  put(key: K, value: V): Promise<void>
  put<K2 = K, V2 = V>(key: K2, value: V2, options: Level.AbstractPutOptions<K2, V2> & Durable): Promise<void>
  del(key: K): Promise<void>
  del<K2 = K>(key: K2, options: Level.AbstractDelOptions<K2> & Durable): Promise<void>
  batch(operations: Level.AbstractBatchOperation<this, K, V>[]): Promise<void>
  batch<K2 = K, V2 = V>(
    operations: Level.AbstractBatchOperation<this, K2, V2>[],
    options: Level.AbstractBatchOptions<K2, V2> & Durable,
  ): Promise<void>
  batch(): ChainedBatch<this, K, V>
  iterator(): Level.AbstractIterator<this, K, V>
  iterator<K2 = K, V2 = V>(
    options: Level.AbstractIteratorOptions<K2, V2> & Reading,
  ): Level.AbstractIterator<this, K2, V2>
  keys(): Level.AbstractKeyIterator<this, K>
  keys<K2 = K>(options: Level.AbstractKeyIteratorOptions<K2> & Reading): Level.AbstractKeyIterator<this, K2>
  values(): Level.AbstractValueIterator<this, K, V>
  values<K2 = K, V2 = V>(
    options: Level.AbstractValueIteratorOptions<K2, V2> & Reading,
  ): Level.AbstractValueIterator<this, K2, V2>
}
