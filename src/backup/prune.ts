import { CorruptionError } from '../base/errors.js'
import { runAsync, type Steps } from '../base/steps.js'
import { discardDirectory } from '../engine/checkpoint.js'
import { type BackupStore, ID_NAME, PRIVATE, SHARED } from './backup-store.js'

/** Tables, blob files, and the unfinished copies of either. */
const SHARED_NAME = /^(\d\w*\.(sst|ldb|blob)|\..*\.tmp)$/

export async function prune(store: BackupStore, keep: number): Promise<void> {
  if (store.metas.exists()) await store.alone(() => runAsync(dropOldest(store, keep)))
}

/** A backup that lacks files does not count towards `keep`, so it never pushes out a whole one. */
function* dropOldest(store: BackupStore, keep: number): Steps {
  const whole = yield* store.list()
  const oldestKept = keep === 0 ? Number.POSITIVE_INFINITY : (whole.at(-keep)?.id ?? 0)
  for (const id of store.ids()) if (id < oldestKept) yield* store.metas.remove(String(id))
  // Power loss must not bring back a backup whose files are gone.
  yield* store.metas.sync()
  yield* sweepPrivate(store)
  yield* sweepShared(store)
}

function* sweepPrivate(store: BackupStore): Steps {
  const kept = new Set(store.ids().map(String))
  const parent = store.root.child(PRIVATE)
  for (const name of parent.exists() ? parent.list() : []) {
    if (ID_NAME.test(name) && !kept.has(name)) yield* discardDirectory(parent.child(name))
  }
}

function* sweepShared(store: BackupStore): Steps {
  const needed = neededPaths(store)
  if (!needed) return
  // RocksDB uses the second when told to leave checksums out of names.
  for (const folder of [SHARED, 'shared']) {
    const directory = store.root.child(folder)
    for (const name of directory.exists() ? directory.list() : []) {
      if (SHARED_NAME.test(name) && !needed.has(`${folder}/${name}`)) yield* directory.remove(name)
    }
  }
}

/** Undefined while a meta file is unreadable, since that backup may need any file. */
function neededPaths(store: BackupStore): Set<string> | undefined {
  try {
    return new Set(store.ids().flatMap((id) => store.read(id).files.map(({ path }) => path)))
  } catch (error) {
    if (error instanceof CorruptionError) return undefined
    throw error
  }
}
