import { isDeepStrictEqual } from 'node:util'
import type { Slice } from '../base/bytes.js'
import { closed, type Damage, VarveError } from '../base/errors.js'
import { runAsync } from '../base/steps.js'
import { Directory } from '../fs/directory.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import { loadPlugins, loadPluginsBlocking } from '../manifest/plugins.js'
import { type Change, type ChangeOptions, changesOf } from './change-feed.js'
import { checkIsVacant, writeCheckpoint } from './checkpoint.js'
import { checkChange, checkedOrder } from './compatibility.js'
import { Events } from './events.js'
import type { Family } from './family.js'
import { Follower } from './follower.js'
import { type Frozen, freezeFollower } from './frozen.js'
import { Leases } from './leases.js'
import { Meters } from './meters.js'
import { newFamily, openWriter, type Recovery } from './open-writer.js'
import type { EngineOptions } from './options.js'
import { Reads } from './reads.js'
import { noDatabase, recover } from './recovery.js'
import { collectStats, type EngineStats } from './stats.js'
import { Progress, type Task } from './task.js'
import type { Tree } from './tree.js'
import { verifyTree } from './verify.js'
import { Writer } from './writer.js'

/** An open database, on bytes: its tree, and the writer or the follower that keeps it up to date. */
export class Engine {
  readonly leases = new Leases()
  readonly tree: Tree
  readonly reads: Reads
  private closing: Promise<void> | undefined

  private constructor(
    private readonly keeper: Writer | Follower,
    private readonly directory: Directory,
    private readonly options: EngineOptions,
    readonly events: Events,
    private readonly meters: Meters,
  ) {
    this.tree = keeper.tree
    this.reads = new Reads(this.tree)
  }

  static async open(options: EngineOptions, recovery: Recovery = recover): Promise<Engine> {
    for (const settings of options.families.values()) await loadPlugins(settings)
    const directory = new Directory(options.fs, options.path)
    const events = new Events()
    const meters = new Meters(events)
    if (options.readOnly && !directory.exists()) throw noDatabase(directory)
    const keeper = await (options.readOnly
      ? Follower.open(directory, options)
      : openWriter(directory, options, recovery, events, meters))
    return new Engine(keeper, directory, options, events, meters)
  }

  get isReadOnly(): boolean {
    return this.options.readOnly
  }

  get writer(): Writer {
    this.checkOpen()
    if (this.keeper instanceof Writer) return this.keeper
    throw new VarveError('VARVE_READ_ONLY', `The database at ${this.options.path} is open read-only.`)
  }

  /** The records of undecided transactions, by name. Only the writer can decide them. */
  get preparedRecords(): ReadonlyMap<string, Slice> {
    return this.isReadOnly ? new Map() : this.writer.log.prepared
  }

  checkOpen(): void {
    if (this.closing) throw closed(`The database at ${this.options.path} is closed.`)
  }

  checkUsable(family: Family): void {
    this.checkOpen()
    family.checkNotDropped()
  }

  finishQueuedWrites(): void {
    if (!this.isReadOnly) this.writer.pipeline.finishQueued()
  }

  familyNamed(name: string): Family | undefined {
    return this.tree.liveFamilies.find((family) => family.name === name)
  }

  /** Creates the family if need be, and applies the settings that are given. */
  family(name: string, given: Partial<FamilySettings>): Family {
    this.checkOpen()
    const existing = this.familyNamed(name)
    if (existing && isDeepStrictEqual({ ...existing.settings, ...given }, existing.settings)) return existing
    loadPluginsBlocking(given)
    // A drop of this name may still be waiting its turn, or a write that the checks must see.
    this.finishQueuedWrites()
    const family = this.familyNamed(name)
    if (!family) return this.writer.createFamily(newFamily(name, this.options, given))
    const settings = { ...family.settings, ...given }
    checkedOrder(family.view.label, family.order.name, settings)
    checkChange(family, family.settings, settings)
    if (this.isReadOnly) family.retune(settings)
    else this.writer.retuneFamily(family, settings)
    return family
  }

  stats(): EngineStats {
    this.checkOpen()
    return collectStats(this.tree, this.meters, this.keeper.walBytes)
  }

  async idle(): Promise<void> {
    this.checkOpen()
    if (!this.isReadOnly) await this.writer.idle()
  }

  async catchUp(): Promise<void> {
    this.checkOpen()
    if (this.keeper instanceof Follower) await this.reads.track(this.keeper.catchUp())
  }

  changes(options: ChangeOptions): AsyncIterable<Change> {
    this.checkOpen()
    return changesOf(this.tree, this.directory, options, () => this.checkOpen())
  }

  verify(task: Task): Promise<Damage[]> {
    const { keeper } = this
    const verify = (): Promise<Damage[]> => {
      const progress = new Progress(task, () => this.checkOpen())
      return runAsync(verifyTree(this.tree, () => keeper.logLengths(), progress))
    }
    this.checkOpen()
    return this.reads.track(keeper instanceof Follower ? keeper.atOneMoment(verify) : verify())
  }

  /** Lends `use` the database as of this call. A close waits for it. */
  withFrozen<T>(use: (frozen: Frozen) => Promise<T>): Promise<T> {
    const { keeper } = this
    this.checkOpen()
    const freezing =
      keeper instanceof Follower ? keeper.atOneMoment(async () => freezeFollower(keeper)) : keeper.freeze()
    return this.reads.track(freezing.then((frozen) => use(frozen).finally(() => frozen.release())))
  }

  async checkpoint(path: string): Promise<void> {
    const target = new Directory(this.options.fs, path)
    this.checkOpen()
    checkIsVacant(target)
    await this.withFrozen((frozen) => runAsync(writeCheckpoint(frozen, target)))
  }

  close(): Promise<void> {
    // Only the first call hears of a failure.
    if (this.closing) return this.closing.catch(() => {})
    this.closing = this.shutDown()
    return this.closing
  }

  private async shutDown(): Promise<void> {
    this.leases.endAll()
    this.tree.advanced.fire()
    await this.reads.settled()
    await this.keeper.close()
  }
}
