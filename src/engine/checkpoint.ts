import { Slice } from '../base/bytes.js'
import { VarveError } from '../base/errors.js'
import { PAUSE, type Steps } from '../base/steps.js'
import { Directory } from '../fs/directory.js'
import type { Frozen } from './frozen.js'

export function checkIsVacant(target: Directory): void {
  if (!target.exists() || (target.isDirectory() && target.list().length === 0)) return
  throw new VarveError('VARVE_EXISTS', `${target.path} exists and is not an empty directory. Choose a new one.`)
}

/** Fills a directory beside the target, and then gives it the target's name: it appears whole or not at all. */
export function* buildDirectory(target: Directory, fill: (building: Directory) => Steps): Steps {
  const building = new Directory(target.fs, `${target.path}.${Math.random().toString(36).slice(2, 10)}.tmp`)
  building.make()
  try {
    yield* fill(building)
    yield* building.sync()
    checkIsVacant(target)
    if (target.exists()) target.removeSelf()
    building.moveTo(target)
  } catch (error) {
    yield* discard(building)
    throw error
  }
  yield* target.syncAncestors()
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

function* discard(directory: Directory): Steps {
  try {
    for (const name of directory.list()) yield* directory.remove(name)
    directory.removeSelf()
  } catch {
    // The first failure is the one to report.
  }
}
