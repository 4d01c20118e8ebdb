import { CorruptionError, corruption, type Damage, VarveError } from '../base/errors.js'
import { sumOf } from '../base/lists.js'
import type { Steps } from '../base/steps.js'
import { buildDirectory, checkIsVacant } from '../engine/checkpoint.js'
import { Progress, type Task } from '../engine/task.js'
import type { Directory } from '../fs/directory.js'
import { type BackupFile, restoredName } from './backup-meta.js'
import type { BackupStore } from './backup-store.js'
import { transfer } from './transfer.js'

/** Without an id it takes the newest, and fails if that is damaged: an older one would lose writes unnoticed. */
export function* restoreBackup(store: BackupStore, given: number | undefined, target: Directory, task: Task): Steps {
  const progress = new Progress(task)
  const id = given ?? store.ids().at(-1)
  progress.check()
  store.checkHas(id)
  checkIsVacant(target)
  try {
    const { files } = store.read(id)
    progress.totalBytes = sumOf(files, (file) => store.sizeOf(file))
    yield* buildDirectory(target, function* (building) {
      for (const file of files) yield* readChecked(store, file, progress, building)
    })
  } catch (error) {
    const { file, message } = damageIn(error, store, id)
    const advice = 'Nothing was restored. Pass the id of another backup.'
    throw new VarveError('VARVE_CORRUPTION', `Backup ${id} is damaged: ${file}: ${message}. ${advice}`, {
      cause: error,
    })
  }
  progress.finish()
}

export function* findDamage(store: BackupStore, id: number, task: Task): Steps<Damage[]> {
  const progress = new Progress(task)
  const damages: Damage[] = []
  let files: BackupFile[] = []
  progress.check()
  try {
    files = store.read(id).files
  } catch (error) {
    damages.push(damageIn(error, store, id))
  }
  progress.totalBytes = sumOf(files, ({ path }) => store.root.sizeOf(path) ?? 0)
  for (const file of files) {
    try {
      yield* readChecked(store, file, progress)
    } catch (error) {
      damages.push(damageIn(error, store, id))
    }
  }
  progress.finish()
  return damages
}

function* readChecked(store: BackupStore, file: BackupFile, progress: Progress, copyTo?: Directory): Steps {
  const target = copyTo && { directory: copyTo, name: restoredName(file) }
  const checksum = yield* transfer({ directory: store.root, name: file.path }, store.sizeOf(file), progress, target)
  if (checksum !== (file.checksum ?? checksum)) throw corruption(store.root.pathOf(file.path), 'its checksum is wrong')
}

/** Throws what is not damage. Readers take no lock, so a missing file may only mean that a prune came between. */
function damageIn(error: unknown, store: BackupStore, id: number): Damage {
  if (!(error instanceof CorruptionError)) throw error
  store.checkHas(id)
  return error.damage
}
