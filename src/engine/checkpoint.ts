import { Slice } from '../base/bytes.js'
import { VarveError } from '../base/errors.js'
import { PAUSE, type Steps } from '../base/steps.js'
import { Directory } from '../fs/directory.js'
import { CURRENT } from '../fs/file-names.js'
import { randomName } from '../fs/random-name.js'
import type { Frozen } from './frozen.js'

/** A freshly made volume has this, and is empty all the same. */
const VOLUME_ENTRY = 'lost+found'

export function checkIsVacant(target: Directory, ownEntry?: string): void {
  const isHarmless = (name: string): boolean => name === VOLUME_ENTRY || name === ownEntry
  if (!target.exists() || (target.isDirectory() && target.list().every(isHarmless))) return
  throw new VarveError('VARVE_EXISTS', `${target.path} exists and is not an empty directory. Choose a new one.`)
}

/**
 * Makes a database appear whole or not at all, by filling another directory first. That one takes the target's
 * name. But a target that exists may be a mount point, or have permissions to keep, so the files move into it.
 */
export function* buildDirectory(target: Directory, fill: (building: Directory) => Steps): Steps {
  const name = `${randomName(4)}.tmp`
  const isInside = target.exists()
  const building = isInside ? target.child(name) : new Directory(target.fs, `${target.path}.${name}`)
  building.make()
  try {
    yield* fill(building)
    yield* building.sync()
    checkIsVacant(target, name)
    if (isInside) yield* moveFiles(building, target)
    else building.moveTo(target)
  } finally {
    yield* discardDirectory(building)
  }
  yield* target.syncAncestors()
}

/** CURRENT goes last: no database opens without it. */
function* moveFiles(building: Directory, target: Directory): Steps {
  const names = building.list().filter((name) => name !== CURRENT)
  try {
    for (const name of names) building.rename(name, name, target)
    yield* target.sync()
    building.rename(CURRENT, CURRENT, target)
  } catch (error) {
    for (const name of names) yield* target.remove(name)
    throw error
  }
  yield* target.sync()
}

export function writeCheckpoint({ directory, finished, contents }: Frozen, target: Directory): Steps {
  return buildDirectory(target, function* (building) {
    for (const name of finished.keys()) {
      yield* directory.linkOrCopy(name, building)
      yield PAUSE
    }
    for (const [name, bytes] of contents) yield* building.write(name, Slice.over(bytes))
  })
}

/** Removes a directory of files that nothing needs, as far as it can. */
export function* discardDirectory(directory: Directory): Steps {
  try {
    for (const name of directory.list()) yield* directory.remove(name)
    directory.removeSelf()
  } catch {
    // What stays only takes up room, and an earlier failure is the one to report.
  }
}
