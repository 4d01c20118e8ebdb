import { isDeepStrictEqual } from 'node:util'
import { closed, type Damage } from '../base/errors.js'
import { runAsync, type Steps } from '../base/steps.js'
import { loadXxhash } from '../base/xxhash.js'
import { Directory } from '../fs/directory.js'
import { DEFAULT_SETTINGS, type FamilySettings } from '../manifest/family-settings.js'
import { type DirectoryLock, lockDirectory } from './directory-lock.js'
import { Events } from './events.js'
import type { Family } from './family.js'
import { Leases } from './leases.js'
import { keepInLost, LOST_DIRECTORY } from './lost-files.js'
import { Meters } from './meters.js'
import type { EngineOptions } from './options.js'
import { Reads } from './reads.js'
import { holdsDatabase, noDatabase, type Recovered, recover } from './recovery.js'
import { collectStats, type Stats } from './stats.js'
import { Progress, type Task } from './task.js'
import { Tree } from './tree.js'
import { verifyTree } from './verify.js'
import { Writer } from './writer.js'

type Recovery = (tree: Tree, options: EngineOptions) => Steps<Recovered>

/** An open database, on bytes: its parts, from opening to closing. */
export class Engine {
  readonly events = new Events()
  readonly leases = new Leases()
  readonly tree: Tree
  readonly reads: Reads
  private readonly meters = new Meters(this.events)
  private writing: Writer | undefined
  private closing: Promise<void> | undefined

  private constructor(
    directory: Directory,
    private readonly options: EngineOptions,
    private readonly lock: DirectoryLock,
  ) {
    this.tree = new Tree(directory, options)
    this.reads = new Reads(this.tree)
  }

  static async open(options: EngineOptions, recovery: Recovery = recover): Promise<Engine> {
    await loadXxhash()
    const directory = new Directory(options.fs, options.path)
    if (options.createIfMissing) directory.make()
    else if (!holdsDatabase(directory)) throw noDatabase(directory)

    const engine = new Engine(directory, options, await lockDirectory(directory, options.openTimeoutMs))
    try {
      await engine.start(recovery)
      return engine
    } catch (error) {
      await engine.writing?.abandon()
      await engine.letGo().catch(() => {})
      throw error
    }
  }

  get writer(): Writer {
    this.checkOpen()
    return this.writing as Writer
  }

  checkOpen(): void {
    if (this.closing) throw closed(`The database at ${this.options.path} is closed.`)
  }

  checkUsable(family: Family): void {
    this.checkOpen()
    if (family.isDropped) throw closed(`The column family "${family.name}" was dropped.`)
  }

  familyNamed(name: string): Family | undefined {
    return this.tree.liveFamilies.find((family) => family.name === name)
  }

  /** Creates the family if need be, and applies the settings that are given. */
  family(name: string, given: Partial<FamilySettings>): Family {
    const { writer } = this
    // A drop of this name may still be waiting its turn.
    if (!this.familyNamed(name)) writer.pipeline.finishQueued()
    const family = this.familyNamed(name)
    if (!family) return writer.createFamily(name, this.settingsForNew(name, given))
    const settings = { ...family.settings, ...given }
    if (!isDeepStrictEqual(settings, family.settings)) writer.retuneFamily(family, settings)
    return family
  }

  stats(): Stats {
    return collectStats(this.tree, this.meters, this.writer.log.bytes)
  }

  verify(task: Task): Promise<Damage[]> {
    const { log } = this.writer
    const progress = new Progress(task, () => this.checkOpen())
    return this.reads.track(runAsync(verifyTree(this.tree, () => log.lengths(), progress)))
  }

  close(): Promise<void> {
    // Only the first call hears of a failure.
    if (this.closing) return this.closing.catch(() => {})
    this.closing = this.shutDown()
    return this.closing
  }

  private async start(recovery: Recovery): Promise<void> {
    const { tree, options } = this
    const recovered = await runAsync(recovery(tree, options))
    if (!recovered.manifestName) await runAsync(tree.directory.syncAncestors())
    if (recovered.strandedLogs.length > 0) await runAsync(keepStrandedLogs(tree.directory, recovered.strandedLogs))
    this.writing = new Writer(tree, recovered, options, this.events, this.meters)
    const missing = [...options.families.keys()].filter((name) => !this.familyNamed(name))
    await this.writing.start(new Map(missing.map((name) => [name, this.settingsForNew(name, {})])))
  }

  private settingsForNew(name: string, given: Partial<FamilySettings>): FamilySettings {
    return { ...DEFAULT_SETTINGS, ...this.options.familyDefaults, ...this.options.families.get(name), ...given }
  }

  private async shutDown(): Promise<void> {
    this.leases.endAll()
    await this.reads.settled()
    try {
      await this.writing?.close()
    } finally {
      await this.letGo()
    }
  }

  private async letGo(): Promise<void> {
    this.tree.close()
    await this.lock.release()
  }
}

function* keepStrandedLogs(directory: Directory, names: string[]): Steps {
  yield* keepInLost(directory, names)
  const message =
    `The log of ${directory.path} has a hole among writes that were never synced, as power loss leaves. ` +
    `The writes before the hole are recovered. Those after it are not, and stay in ${directory.pathOf(LOST_DIRECTORY)}.`
  process.emitWarning(message, { code: 'VARVE_LOG_HOLE' })
}
