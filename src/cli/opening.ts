import { resolve } from 'node:path'
import { VarveError } from '../base/errors.js'
import type { ColumnFamily, Database } from '../db/api.js'
import { open } from '../db/open.js'
import { retainedLogsIn } from '../engine/retained-logs.js'
import { Directory } from '../fs/directory.js'
import { nodeFileSystem } from '../fs/node-file-system.js'
import { DEFAULT_FAMILY } from '../manifest/manifest-state.js'
import type { Call } from './command.js'

export type ByteFamily = ColumnFamily<Buffer, Buffer>
export type ByteDatabase = Database<Buffer, Buffer>
type Use<T> = (family: ByteFamily, db: ByteDatabase) => T | Promise<T>

/** Takes no lock and writes nothing, so it works beside a live writer. */
export function reading<T>(call: Call, use: Use<T>): Promise<T> {
  return opened(call, true, use)
}

/** Once this resolves, what `use` wrote is on the disk. */
export function writing<T>(call: Call, use: Use<T>): Promise<T> {
  return opened(call, false, use)
}

async function opened<T>({ args, host }: Call, readOnly: boolean, use: Use<T>): Promise<T> {
  const name = args.flags.get('column_family') ?? DEFAULT_FAMILY
  // A new database would lack any other family, and be left behind by the failure.
  const createIfMissing = args.has('create_if_missing') && name === DEFAULT_FAMILY
  const path = args.text('db')
  const db = await open<Buffer, Buffer>(path, {
    keyEncoding: 'binary',
    valueEncoding: 'binary',
    readOnly,
    createIfMissing,
    // The limit is not remembered, and the default would cut off the owner's change feed.
    walRetentionSize: !readOnly && retainsLogs(path) ? Number.POSITIVE_INFINITY : 0,
  })
  let result: T
  try {
    host.signal.throwIfAborted()
    checkHasFamily(db, name)
    result = await use(db.columnFamily(name), db)
  } catch (error) {
    // The first failure is the one to report.
    await db.close().catch(() => {})
    throw error
  }
  await db.close()
  return result
}

function retainsLogs(path: string): boolean {
  return retainedLogsIn(new Directory(nodeFileSystem, resolve(path))).length > 0
}

export function checkHasFamily({ columnFamilies }: ByteDatabase, name: string): void {
  if (columnFamilies.includes(name)) return
  const message = `Non-existing column family "${name}". The database has: ${columnFamilies.join(', ')}.`
  throw new VarveError('VARVE_NOT_FOUND', message)
}
