export { type Damage, VarveError } from './base/errors.js'
export type {
  Bounds,
  ColumnFamily,
  Cursor,
  Database,
  Range,
  Reader,
  Savepoint,
  Scan,
  Snapshot,
  Stager,
  Stats,
  WriteBatch,
  WriteBatchWithIndex,
} from './db/api.js'
export type { Codec, Encoding } from './db/encoding-types.js'
export { destroy, repair } from './db/maintenance.js'
export { open } from './db/open.js'
export type { FamilyOptions, OpenOptions, Plugin, WriteOptions } from './db/option-types.js'
export type { LockRequest, Transaction, TransactionOptions, TransactionView } from './db/transaction-types.js'
export type { Change } from './engine/change-feed.js'
export type { Task } from './engine/task.js'
export type { FileSystem } from './fs/file-system.js'
export type { Isolation } from './txn/transaction.js'
