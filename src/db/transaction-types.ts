import type { Isolation } from '../txn/transaction.js'
import type { Bounds, ColumnFamily, Reader, Savepoint, Stager } from './api.js'
import type { Accepted, Json } from './encoding-types.js'
import type { WriteOptions } from './option-types.js'

/** Neither `key` nor `range`: the whole family. */
export interface LockRequest {
  /** Default: the database's own. */
  family?: ColumnFamily<Json, Json>
  key?: unknown
  range?: Bounds<unknown>
  /** Default 'exclusive'. */
  mode?: 'shared' | 'exclusive'
}

/** One family within a transaction. Reads see the transaction's own writes. */
export interface TransactionView<K, V> extends Reader<K, V>, Stager<K, V> {
  /** A read that makes the commit fail if the key has changed since, at every isolation level. */
  getForUpdate(key: Accepted<K>): V | undefined
}

/** Optimistic: conflicts surface at commit, as VARVE_CONFLICT. Disposing of an open one rolls it back. */
export interface Transaction<K, V> extends TransactionView<K, V>, Disposable {
  in<K2, V2>(family: ColumnFamily<K2, V2>): TransactionView<K2, V2>
  savepoint(): Savepoint
  /** A sub-transaction: if `body` throws or rejects, only its writes are undone. They nest, but must not overlap. */
  nested<T>(body: () => T): T
  /** Granted all together, fairly, until the end. Others' conflicting writes wait; ...Sync ones throw VARVE_BUSY. */
  lock(...requests: LockRequest[]): Promise<void>
  /** Two-phase commit: once this resolves, the commit cannot conflict, also after a crash. */
  prepare(name: string): Promise<void>
  /** Resolves to the last sequence number used. */
  commit(options?: WriteOptions): Promise<number>
  commitSync(options?: WriteOptions): number
  /** Does nothing once the transaction has ended, or its commit has begun. */
  rollback(): void
}

/** How a transaction is isolated, run again, and written. */
export interface TransactionOptions extends WriteOptions {
  /** Default 'snapshot'. */
  isolation?: Isolation
  /** Reruns after a conflict or a deadlock. Default 16. */
  retries?: number
  /** Taken before the snapshot, so a body that keeps to them neither conflicts nor deadlocks. */
  locks?: LockRequest[]
  /** How long to wait for a lock before VARVE_TIMEOUT. Default one minute. */
  lockTimeoutMs?: number
}

export type BeginOptions = Pick<TransactionOptions, 'isolation' | 'lockTimeoutMs'>
export type SyncTransactionOptions = Omit<TransactionOptions, 'locks' | 'lockTimeoutMs'>
