import type { Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'

export const LOST_DIRECTORY = 'lost'

/** Keeps these files in lost/, so that they outlive their removal from the database. */
export function* keepInLost(directory: Directory, names: Iterable<string>): Steps {
  const lost = directory.child(LOST_DIRECTORY)
  lost.make()
  for (const name of names) {
    // What an earlier repair kept stays too.
    let keptName = name
    for (let copy = 2; lost.sizeOf(keptName) !== undefined; copy++) keptName = `${name}.${copy}`
    yield* directory.linkOrCopy(name, lost, keptName)
  }
  yield* lost.sync()
  yield* directory.sync()
}
