import type { Damage } from '../base/errors.js'
import { destroyDatabase } from '../engine/destroy.js'
import { Engine } from '../engine/engine.js'
import type { EngineOptions } from '../engine/options.js'
import { noDatabase } from '../engine/recovery.js'
import { Repair } from '../engine/repair/repair.js'
import { Progress, type Task } from '../engine/task.js'
import { Directory } from '../fs/directory.js'
import { nodeFileSystem } from '../fs/node-file-system.js'
import { OBJECT, OptionRules } from './checks.js'
import type { OpenOptions } from './option-types.js'
import { engineOptions, pathOf, TASK_RULES } from './options.js'

type RepairOptions = Pick<OpenOptions<unknown, unknown>, 'columnFamilies'> & Task

const REPAIR_OPTIONS = new OptionRules<RepairOptions>('repair options', { columnFamilies: OBJECT, ...TASK_RULES })

/** Deletes the database's own files, and the directory if that empties it. Refuses an open database. */
export async function destroy(path: string | URL): Promise<void> {
  await destroyDatabase(new Directory(nodeFileSystem, pathOf(path)))
}

/** Rebuilds a damaged database from what is readable. Damaged files move to `lost/`; none is deleted. */
export async function repair(path: string | URL, options?: RepairOptions): Promise<{ lost: Damage[] }> {
  const { columnFamilies, ...task } = REPAIR_OPTIONS.check(options)
  return { lost: await repairDatabase(engineOptions(path, { columnFamilies }), task) }
}

export async function repairDatabase(options: EngineOptions, task: Task): Promise<Damage[]> {
  const directory = new Directory(options.fs, options.path)
  const progress = new Progress(task)
  progress.check()
  if (!directory.exists()) throw noDatabase(directory)
  let damages: Damage[] = []
  const engine = await Engine.open(options, (tree) => {
    const repair = new Repair(tree, options, progress)
    damages = repair.damages
    return repair.recover()
  })
  await engine.close()
  progress.finish()
  return damages
}
