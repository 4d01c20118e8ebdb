// A directory of backups, laid out as RocksDB's backup engine does:
//
//   meta/7                                      backup 7 exists from the moment that this file does
//   private/7/                                  its manifest, options and logs
//   shared_checksum/000013_<crc>_<size>.sst     tables and blob files, held once for all backups

import { CorruptionError, corruption, invalidArgument, VarveError } from '../base/errors.js'
import { sumOf } from '../base/lists.js'
import { PAUSE, type Steps } from '../base/steps.js'
import { lockDirectory } from '../engine/directory-lock.js'
import type { Directory } from '../fs/directory.js'
import { CURRENT } from '../fs/file-names.js'
import { type BackupFile, type BackupMeta, parseMeta } from './backup-meta.js'

/** One backup in a backup directory. */
export interface Backup {
  id: number
  /** To the second. */
  time: Date
  /** It holds the writes up to this one. */
  sequence: number
  /** Of all its files, those that it shares included. */
  bytes: number
}

export const SHARED = 'shared_checksum'
export const PRIVATE = 'private'
export const ID_NAME = /^[1-9]\d{0,9}$/

/** The last change that this thread has queued, by the path of its directory. */
const lastTurns = new Map<string, Promise<unknown>>()

export class BackupStore {
  readonly metas: Directory

  constructor(readonly root: Directory) {
    this.metas = root.child('meta')
  }

  /** Oldest first, damaged ones too. */
  ids(): number[] {
    const names = this.metas.exists() ? this.metas.list() : []
    return names.flatMap((name) => (ID_NAME.test(name) ? Number(name) : [])).sort((a, b) => a - b)
  }

  checkHas(id: number | undefined): asserts id is number {
    if (id !== undefined && this.metas.sizeOf(String(id)) !== undefined) return
    throw new VarveError(
      'VARVE_NOT_FOUND',
      `There is no backup ${id === undefined ? '' : `${id} `}in ${this.root.path}.`,
    )
  }

  read(id: number): BackupMeta {
    return parseMeta(this.metas.readAll(String(id)).toText(), this.metas.pathOf(String(id)))
  }

  /** Throws if the file is missing, or has another size than its name or the meta file says. */
  sizeOf({ path, size }: BackupFile): number {
    const actual = this.root.sizeOf(path)
    const expected = size ?? Number(/_\w+_(\d+)\.\w+$/.exec(path)?.[1] ?? actual)
    if (actual === undefined) throw corruption(this.root.pathOf(path), 'the file is missing')
    if (actual !== expected) throw corruption(this.root.pathOf(path), `it has ${actual} bytes, not ${expected}`)
    return actual
  }

  describe(id: number): Backup {
    const { seconds, sequence, files } = this.read(id)
    return { id, time: new Date(seconds * 1000), sequence, bytes: sumOf(files, (file) => this.sizeOf(file)) }
  }

  /** Those that have all their files. */
  *list(): Steps<Backup[]> {
    const backups: Backup[] = []
    for (const id of this.ids()) {
      try {
        backups.push(this.describe(id))
      } catch (error) {
        if (!(error instanceof CorruptionError)) throw error
      }
      yield PAUSE
    }
    return backups
  }

  /** Runs a change with the directory to itself. Those of this thread take turns; another's is refused. */
  alone<T>(change: () => Promise<T>): Promise<T> {
    const { path } = this.root
    const result = Promise.resolve(lastTurns.get(path)).then(() => this.locked(change))
    const turn: Promise<unknown> = result
      .catch(() => {})
      .then(() => lastTurns.get(path) === turn && lastTurns.delete(path))
    lastTurns.set(path, turn)
    return result
  }

  private async locked<T>(change: () => Promise<T>): Promise<T> {
    const { root } = this
    root.make()
    if (root.sizeOf(CURRENT) !== undefined)
      throw invalidArgument(`${root.path} is a database. Give backups a directory of their own.`)
    const lock = await lockDirectory(root, 0).catch((cause) => {
      if (cause.code !== 'VARVE_LOCKED') throw cause
      const message = `Another backup or prune is under way in ${root.path}. Try again when it has ended.`
      throw new VarveError('VARVE_LOCKED', message, { cause })
    })
    try {
      return await change()
    } finally {
      await lock.release()
    }
  }
}
