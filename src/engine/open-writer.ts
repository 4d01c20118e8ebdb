import { runAsync, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { DEFAULT_SETTINGS, type FamilySettings, familyLabel } from '../manifest/family-settings.js'
import type { NewFamily } from './catalog.js'
import { checkedOrder, comparatorName } from './compatibility.js'
import { lockDirectory } from './directory-lock.js'
import type { Events } from './events.js'
import { keepInLost, LOST_DIRECTORY } from './lost-files.js'
import type { Meters } from './meters.js'
import type { EngineOptions } from './options.js'
import { holdsDatabase, noDatabase, type Recovered } from './recovery.js'
import { Tree } from './tree.js'
import { Writer } from './writer.js'

/** Fills the tree from its directory. */
export type Recovery = (tree: Tree, options: EngineOptions) => Steps<Recovered>

/** Takes the lock, recovers, and starts a writer, or leaves nothing held. */
export async function openWriter(
  directory: Directory,
  options: EngineOptions,
  recovery: Recovery,
  events: Events,
  meters: Meters,
): Promise<Writer> {
  if (options.createIfMissing) directory.make()
  else if (!holdsDatabase(directory)) throw noDatabase(directory)
  const lock = await lockDirectory(directory, options.openTimeoutMs)
  const tree = new Tree(directory, options)
  const letGo = (): Promise<void> => {
    tree.close()
    return lock.release()
  }

  let writer: Writer | undefined
  try {
    const recovered = await runAsync(recovery(tree, options))
    if (!recovered.manifestName) await runAsync(directory.syncAncestors())
    if (recovered.strandedLogs.length > 0) await runAsync(keepStrandedLogs(directory, recovered.strandedLogs))
    const missing = [...options.families.keys()].filter((name) => !recovered.state.familyNamed(name))
    const families = missing.map((name) => newFamily(name, options, {}))
    writer = new Writer(tree, recovered, options, events, meters, letGo)
    await writer.start(families)
    return writer
  } catch (error) {
    await (writer ? writer.abandon() : letGo()).catch(() => {})
    throw error
  }
}

export function newFamily(name: string, options: EngineOptions, given: Partial<FamilySettings>): NewFamily {
  const settings = { ...DEFAULT_SETTINGS, ...options.familyDefaults, ...options.families.get(name), ...given }
  return { name, settings, order: checkedOrder(familyLabel(name, options.path), comparatorName(settings), settings) }
}

function* keepStrandedLogs(directory: Directory, names: string[]): Steps {
  yield* keepInLost(directory, names)
  const message =
    `The log of ${directory.path} has a hole among writes that were never synced, as power loss leaves. ` +
    `The writes before the hole are recovered. Those after it are not, and stay in ${directory.pathOf(LOST_DIRECTORY)}.`
  process.emitWarning(message, { code: 'VARVE_LOG_HOLE' })
}
