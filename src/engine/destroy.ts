import { systemCode } from '../base/errors.js'
import { runAsync, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { CURRENT, OPTIONS_COPY, parseFileName } from '../fs/file-names.js'
import { LogReader } from '../wal/log-reader.js'
import { lockDirectory } from './directory-lock.js'
import { LOST_DIRECTORY } from './lost-files.js'
import { RETAINED_DIRECTORY } from './retained-logs.js'

/** What RocksDB and LevelDB leave besides. In a directory without a database, such names are not ours. */
const COMPANION = /^(IDENTITY|LOG|LOG\.old(\.\d+)?)$/

export async function destroyDatabase(directory: Directory): Promise<void> {
  if (!directory.exists()) return
  const lock = await lockDirectory(directory, 0)
  try {
    await runAsync(removeOwnFiles(directory))
  } finally {
    await lock.release()
  }
  removeIfEmpty(directory)
}

function* removeOwnFiles(directory: Directory): Steps {
  const isOwn = (name: string): boolean =>
    name === CURRENT || name === OPTIONS_COPY || parseFileName(name) !== undefined
  const names = directory.list()
  const own = names.filter(isOwn)
  // Programs give their own logs such names too, as in 20240101.log.
  const provesDatabase = (name: string): boolean =>
    parseFileName(name)?.kind !== 'log' || directory.withFile(name, (file) => new LogReader(file).next() !== undefined)
  if (!names.includes(CURRENT) && !own.some(provesDatabase)) return
  // CURRENT goes first: what an interruption leaves must not open as a database with less in it.
  const doomed = [CURRENT, ...own, ...names.filter((name) => COMPANION.test(name))]
  for (const name of new Set(doomed)) yield* directory.remove(name)
  for (const child of [LOST_DIRECTORY, RETAINED_DIRECTORY].map((name) => directory.child(name))) {
    if (!child.isDirectory()) continue
    for (const name of child.list()) if (isOwn(name.replace(/\.\d+$/, ''))) yield* child.remove(name)
    removeIfEmpty(child)
  }
  yield* directory.sync()
}

function removeIfEmpty(directory: Directory): void {
  try {
    if (directory.list().length === 0) directory.removeSelf()
  } catch (error) {
    // Somebody has just begun to use it, or it is a mount point or a link.
    if (!['ENOTEMPTY', 'EEXIST', 'ENOENT', 'EBUSY', 'ENOTDIR'].includes(systemCode(error) ?? '')) throw error
  }
}
