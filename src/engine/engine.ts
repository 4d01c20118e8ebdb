import { isDeepStrictEqual } from 'node:util'
import type { Slice } from '../base/bytes.js'
import { closed, type Damage } from '../base/errors.js'
import { runAsync, type Steps } from '../base/steps.js'
import { loadXxhash } from '../base/xxhash.js'
import { Directory } from '../fs/directory.js'
import { DEFAULT_SETTINGS, type FamilySettings, familyLabel } from '../manifest/family-settings.js'
import { loadPlugins, loadPluginsBlocking } from '../manifest/plugins.js'
import type { NewFamily } from './catalog.js'
import { checkChange, checkedOrder, comparatorName } from './compatibility.js'
import { type DirectoryLock, lockDirectory } from './directory-lock.js'
import { Events } from './events.js'
import type { Family } from './family.js'
import { Leases } from './leases.js'
import { keepInLost, LOST_DIRECTORY } from './lost-files.js'
import { Meters } from './meters.js'
import type { EngineOptions } from './options.js'
import { Reads } from './reads.js'
import { holdsDatabase, noDatabase, type Recovered, recover } from './recovery.js'
import { collectStats, type EngineStats } from './stats.js'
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
    for (const settings of options.families.values()) await loadPlugins(settings)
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

  /** The records of undecided transactions, by name. */
  get preparedRecords(): ReadonlyMap<string, Slice> {
    return this.writer.log.prepared
  }

  checkOpen(): void {
    if (this.closing) throw closed(`The database at ${this.options.path} is closed.`)
  }

  checkUsable(family: Family): void {
    this.checkOpen()
    family.checkNotDropped()
  }

  finishQueuedWrites(): void {
    this.writer.pipeline.finishQueued()
  }

  familyNamed(name: string): Family | undefined {
    return this.tree.liveFamilies.find((family) => family.name === name)
  }

  /** Creates the family if need be, and applies the settings that are given. */
  family(name: string, given: Partial<FamilySettings>): Family {
    const { writer } = this
    const existing = this.familyNamed(name)
    if (existing && isDeepStrictEqual({ ...existing.settings, ...given }, existing.settings)) return existing
    loadPluginsBlocking(given)
    // A drop of this name may still be waiting its turn, or a write that the checks must see.
    writer.pipeline.finishQueued()
    const family = this.familyNamed(name)
    if (!family) return writer.createFamily(this.newFamily(name, given))
    const settings = { ...family.settings, ...given }
    checkedOrder(family.view.label, family.order.name, settings)
    checkChange(family, family.settings, settings)
    writer.retuneFamily(family, settings)
    return family
  }

  stats(): EngineStats {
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
    await this.writing.start(missing.map((name) => this.newFamily(name, {})))
  }

  private newFamily(name: string, given: Partial<FamilySettings>): NewFamily {
    const { familyDefaults, families, path } = this.options
    const settings = { ...DEFAULT_SETTINGS, ...familyDefaults, ...families.get(name), ...given }
    return { name, settings, order: checkedOrder(familyLabel(name, path), comparatorName(settings), settings) }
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
