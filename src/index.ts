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
  WriteBatch,
} from './db/api.js'
export type { Codec, Encoding } from './db/encoding-types.js'
export { destroy, repair } from './db/maintenance.js'
export { open } from './db/open.js'
export type { FamilyOptions, OpenOptions, WriteOptions } from './db/option-types.js'
export type { Stats } from './engine/stats.js'
export type { Task } from './engine/task.js'
export type { FileSystem } from './fs/file-system.js'
