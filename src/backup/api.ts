import type { Damage } from '../base/errors.js'
import { runAsync } from '../base/steps.js'
import type { Database } from '../db/api.js'
import { check, OptionRules, refuse, wholeNumber } from '../db/checks.js'
import { DatabaseHandle } from '../db/database.js'
import { pathOf, TASK_OPTIONS, TASK_RULES } from '../db/options.js'
import type { Task } from '../engine/task.js'
import { Directory } from '../fs/directory.js'
import { nodeFileSystem } from '../fs/node-file-system.js'
import { type Backup, BackupStore } from './backup-store.js'
import { createBackup } from './create.js'
import { prune } from './prune.js'
import { findDamage, restoreBackup } from './restore.js'

type RestoreOptions = Task & { id?: number }

const ID = wholeNumber(1)
const RESTORE_OPTIONS = new OptionRules<RestoreOptions>('restore options', { id: ID, ...TASK_RULES })

const onDisk = (path: string | URL): Directory => new Directory(nodeFileSystem, pathOf(path))

/** Incremental: a file that `directory` already holds is not copied again. Writers carry on meanwhile. */
// biome-ignore lint/suspicious/noExplicitAny: the encodings play no part
export async function backup(db: Database<any, any>, directory: string | URL, task?: Task): Promise<Backup> {
  if (!(db instanceof DatabaseHandle)) throw refuse('The database', 'one that open() returned', db)
  return await createBackup(db.engine, new BackupStore(onDisk(directory)), TASK_OPTIONS.check(task))
}

/** Restores the newest backup, or that with `id`, to a directory that is new or empty. */
export async function restore(directory: string | URL, target: string | URL, options?: RestoreOptions): Promise<void> {
  const checked = RESTORE_OPTIONS.check(options)
  await runAsync(restoreBackup(new BackupStore(onDisk(directory)), checked.id, onDisk(target), checked))
}

/** Oldest first. One that lacks a file, or whose list of files is unreadable, is left out. */
export async function listBackups(directory: string | URL): Promise<Backup[]> {
  return await runAsync(new BackupStore(onDisk(directory)).list())
}

/** Reads every file of a backup, and checks its checksum. Empty means sound. */
export async function verifyBackup(directory: string | URL, id: number, task?: Task): Promise<Damage[]> {
  check('id', id, ID)
  return await runAsync(findDamage(new BackupStore(onDisk(directory)), id, TASK_OPTIONS.check(task)))
}

/** Keeps the newest `keep` backups, and deletes the files that none of them needs. */
export async function pruneBackups(directory: string | URL, keep: number): Promise<void> {
  check('keep', keep, wholeNumber(0))
  await prune(new BackupStore(onDisk(directory)), keep)
}
