// The public types. What a released version exports here, every later one keeps.

import type { Damage } from '../base/errors.js'
import type { Change, ChangeOptions } from '../engine/change-feed.js'
import type { DatabaseEvents } from '../engine/events.js'
import type { EngineStats } from '../engine/stats.js'
import type { Task } from '../engine/task.js'
import type { LockStats } from '../txn/lock-stats.js'
import type { Accepted, Decoded, Encoding, Json, Leading } from './encoding-types.js'
import type { FamilyOptions, WriteOptions } from './option-types.js'
import type { BeginOptions, SyncTransactionOptions, Transaction, TransactionOptions } from './transaction-types.js'

/** A key, or the first elements of one. */
type Boundary<K> = Accepted<K> | Leading<K>

/** All given bounds apply together. With 'ordered' keys, `prefix` is a tuple's leading elements. */
export interface Bounds<K> {
  gt?: Boundary<K>
  gte?: Boundary<K>
  lt?: Boundary<K>
  lte?: Boundary<K>
  prefix?: Boundary<K>
}

/** Which entries a scan yields, and in which order. */
export interface Range<K> extends Bounds<K> {
  reverse?: boolean
  limit?: number
  /** Whether the blocks that it reads may enter the cache. Default true. */
  fillCache?: boolean
}

/** Reads are synchronous. What a read returns belongs to the caller, and stays valid for ever. */
export interface Reader<K, V> {
  get(key: Accepted<K>): V | undefined
  has(key: Accepted<K>): boolean
  /** Reads all keys as of the call. Disk reads happen off the event loop. */
  getMany(keys: readonly Accepted<K>[]): Promise<(V | undefined)[]>
  entries(range?: Range<K>): Scan<[K, V]>
  keys(range?: Range<K>): Scan<K>
  values(range?: Range<K>): Scan<V>
  cursor(bounds?: Bounds<K>): Cursor<K, V>
}

/** Sees the data as of its creation. Ends itself when exhausted or left. `for await` lets the event loop run. */
export interface Scan<T> extends IterableIterator<T>, AsyncIterable<T>, Disposable {
  toArray(): T[]
}

/** Starts on no entry. Each move returns whether the cursor now stands on one. */
export interface Cursor<K, V> extends Disposable {
  first(): boolean
  last(): boolean
  /** To the first key at or after this one. */
  seek(key: Boundary<K>): boolean
  /** To the last key at or before this one. */
  seekForPrev(key: Boundary<K>): boolean
  /** From no entry, `next` and `prev` go nowhere. */
  next(): boolean
  prev(): boolean
  readonly key: K
  readonly value: V
  close(): void
}

/** All families as they were at one moment. Release it: until then, the versions that it sees are kept. */
export interface Snapshot<K, V> extends Reader<K, V>, Disposable {
  readonly sequence: number
  in<K2, V2>(family: ColumnFamily<K2, V2>): Reader<K2, V2>
  release(): void
}

/**
 * A key space with its own encodings and tuning.
 *
 * Arguments are copied during the call, and writes apply in call order. A write is acknowledged when its
 * promise resolves or its ...Sync call returns: it is then visible and survives a killed process. Under
 * back-pressure, promises wait without blocking the event loop, and ...Sync calls block.
 */
export interface ColumnFamily<K, V> extends Reader<K, V> {
  readonly name: string
  put(key: Accepted<K>, value: Accepted<V>, options?: WriteOptions): Promise<void>
  putSync(key: Accepted<K>, value: Accepted<V>, options?: WriteOptions): void
  delete(key: Accepted<K>, options?: WriteOptions): Promise<void>
  deleteSync(key: Accepted<K>, options?: WriteOptions): void
  /** Adds an operand, which the family's `mergeOperator` lays over the key's value. */
  merge(key: Accepted<K>, operand: Accepted<V>, options?: WriteOptions): Promise<void>
  mergeSync(key: Accepted<K>, operand: Accepted<V>, options?: WriteOptions): void
  /** Deletes [start, end) with one tombstone. */
  deleteRange(start: Boundary<K>, end: Boundary<K>, options?: WriteOptions): Promise<void>
  deleteRangeSync(start: Boundary<K>, end: Boundary<K>, options?: WriteOptions): void
  /** Deletes all within the bounds, at about the cost of one put. */
  clear(bounds?: Bounds<K>, options?: WriteOptions): Promise<void>
  /** Writes the memtables to tables. On the database itself, those of every family. */
  flush(): Promise<void>
  /** Flushes, then rewrites the range down to the last level. */
  compact(bounds?: Bounds<K>, task?: Task): Promise<void>
  /** The bytes that the range takes as it is stored, and its live keys, from indexes and a small sample. */
  estimate(bounds?: Bounds<K>): { bytes: number; keys: number }
  /** Adds copies of finished table files atomically, as newer than every earlier write, and than those before them. */
  ingest(paths: readonly string[]): Promise<void>
}

/** Collects writes for later. */
export interface Stager<K, V> {
  put(key: Accepted<K>, value: Accepted<V>): this
  delete(key: Accepted<K>): this
  merge(key: Accepted<K>, operand: Accepted<V>): this
  deleteRange(start: Boundary<K>, end: Boundary<K>): this
}

/** A place among staged writes. Either call ends it, and every savepoint made after it. */
export interface Savepoint {
  /** Undoes what was staged since. */
  rollback(): void
  /** Keeps what was staged since. */
  release(): void
}

/** Atomic across families. Writing returns the last sequence number used, and leaves the batch as it is. */
export interface WriteBatch<K, V> extends Stager<K, V> {
  readonly count: number
  readonly byteLength: number
  in<K2, V2>(family: ColumnFamily<K2, V2>): Stager<K2, V2>
  savepoint(): Savepoint
  clear(): void
  write(options?: WriteOptions): Promise<number>
  writeSync(options?: WriteOptions): number
}

/** Reads see the staged writes laid over the database, or over a snapshot. */
export interface WriteBatchWithIndex<K, V> extends WriteBatch<K, V>, Reader<K, V> {
  in<K2, V2>(family: ColumnFamily<K2, V2>): Stager<K2, V2> & Reader<K2, V2>
}

/** Plain data. Counts run from when the database was opened. */
export interface Stats extends EngineStats {
  /** The lock table of transactions. */
  locks: LockStats[]
}

/** An open database. It is also its own family 'default'. */
export interface Database<K, V> extends ColumnFamily<K, V>, AsyncDisposable {
  /** The last visible sequence number: one counter for all families. */
  readonly sequence: number
  readonly columnFamilies: readonly string[]
  /** Gets the family, creating it if need be. Encodings default to the database's. */
  columnFamily<
    KE extends Encoding<unknown> | undefined = undefined,
    VE extends Encoding<unknown> | undefined = undefined,
  >(
    name: string,
    options: Omit<FamilyOptions<unknown, unknown>, 'keyEncoding' | 'valueEncoding'> & {
      keyEncoding?: KE
      valueEncoding?: VE
    },
  ): ColumnFamily<Decoded<KE, K>, Decoded<VE, V>>
  columnFamily<K2 = K, V2 = V>(name: string, options?: FamilyOptions<K2, V2>): ColumnFamily<K2, V2>
  /** Removes the family and its data. Its handles then throw VARVE_CLOSED. */
  dropColumnFamily(name: string): Promise<void>

  snapshot(): Snapshot<K, V>
  batch(): WriteBatch<K, V>
  batchWithIndex(options?: { snapshot?: Snapshot<Json, Json> }): WriteBatchWithIndex<K, V>
  begin(options?: BeginOptions): Transaction<K, V>
  /** Commits when `body` returns, rolls back when it throws, and runs it again after a conflict. */
  transaction<T>(body: (txn: Transaction<K, V>) => T | Promise<T>, options?: TransactionOptions): Promise<T>
  transactionSync<T>(body: (txn: Transaction<K, V>) => T, options?: SyncTransactionOptions): T
  /** Prepared and undecided, by name, those found by recovery included. */
  prepared(): Map<string, Transaction<K, V>>

  /** Makes every logged write so far survive power loss. */
  syncWal(): Promise<void>
  /** An openable copy in a new directory: hard links where possible. Writers carry on meanwhile. */
  checkpoint(path: string | URL): Promise<void>
  /** Committed batches after sequence `since`, in order, with no gaps; VARVE_EXPIRED if they are gone. */
  changes(options: ChangeOptions): AsyncIterable<Change>
  /** On a read-only handle: advance to what the writer has acknowledged. A writer is there already. */
  catchUp(): Promise<void>
  /** Checks every checksum and the tree's order. Empty means sound. */
  verify(task?: Task): Promise<Damage[]>
  /** Accept writes again after an I/O failure, once its cause is gone. */
  resume(): Promise<void>
  stats(): Stats
  on<E extends keyof DatabaseEvents>(event: E, listener: (info: DatabaseEvents[E]) => void): this
  off<E extends keyof DatabaseEvents>(event: E, listener: (info: DatabaseEvents[E]) => void): this
  /** Resolves when no flush or compaction is running or due. */
  idle(): Promise<void>
  /** Finishes pending writes, makes all writes durable, ends open scans and transactions. Safe to call twice. */
  close(): Promise<void>
}
