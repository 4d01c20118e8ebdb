import type { KeyBounds } from '../base/key-order.js'
import { Runner } from '../base/runner.js'
import { Mutex, type Steps, until } from '../base/steps.js'
import { WorkerPool } from '../compaction/worker-pool.js'
import { FileNumbers, type NumberedFile } from '../fs/file-names.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import { Manifest } from '../manifest/manifest.js'
import { WriteAheadLog } from '../wal/write-ahead-log.js'
import { Catalog } from './catalog.js'
import { Cleaner } from './cleaner.js'
import { CommitPipeline } from './commit-pipeline.js'
import { Compactor } from './compactor.js'
import type { Events } from './events.js'
import type { Family } from './family.js'
import { Flusher } from './flusher.js'
import { Health } from './health.js'
import { Jobs } from './jobs.js'
import type { Meters } from './meters.js'
import type { EngineOptions } from './options.js'
import type { Recovered } from './recovery.js'
import type { Progress } from './task.js'
import type { Tree } from './tree.js'
import { WriteBuffers } from './write-buffers.js'

/** Wires together the parts that change a database, and orders the calls that involve several of them. */
export class Writer {
  readonly pipeline: CommitPipeline
  readonly log: WriteAheadLog
  readonly manifest: Manifest
  readonly health: Health
  readonly runner: Runner
  private readonly workers: WorkerPool
  private readonly cleaner: Cleaner
  private readonly catalog: Catalog
  private readonly buffers: WriteBuffers
  private readonly flusher: Flusher
  private readonly compactor: Compactor
  private readonly restarting = new Mutex()
  /** While it is, no background work starts by itself. */
  private isRestarting = true

  constructor(
    private readonly tree: Tree,
    recovered: Recovered,
    options: EngineOptions,
    events: Events,
    meters: Meters,
  ) {
    const { directory } = tree
    const highestInUse = directory.numberedFiles().at(-1)?.number ?? 0
    const numbers = FileNumbers.startingAt(Math.max(recovered.state.nextFileNumber, highestInUse + 1))
    const wake = (): void => this.runner.wake()
    const discard = (name: string): void => this.cleaner.discard(name)

    const workers = new WorkerPool(options.fs, options.workers, wake)
    const runner = new Runner(workers)
    const health = new Health(events, wake)
    const cleaner = new Cleaner(directory, runner)
    const log = new WriteAheadLog(directory, numbers, tree.sequence + 1)
    const manifest = new Manifest(directory, numbers, recovered.state, recovered.manifestName, discard)
    const jobs = new Jobs(tree, manifest, workers, numbers, cleaner, () => this.afterChange())
    this.buffers = new WriteBuffers(tree, log, options.totalWriteBufferSize, (wasFull) => {
      if (wasFull) workers.expectLoad()
      this.afterChange()
    })
    this.pipeline = new CommitPipeline(tree, log, this.buffers, runner, health, meters)
    this.flusher = new Flusher(tree, log, jobs, cleaner, runner, health, meters)
    this.compactor = new Compactor(tree, jobs, workers, numbers, runner, health, meters)
    this.catalog = new Catalog(tree, manifest, recovered.optionsFile, numbers, cleaner)
    this.workers = workers
    this.runner = runner
    this.health = health
    this.cleaner = cleaner
    this.log = log
    this.manifest = manifest
    tree.onUnusedFile = discard
  }

  /** After recovery. `newFamilies` are those that the opener named and the database lacks. */
  async start(newFamilies: Map<string, FamilySettings>): Promise<void> {
    await this.runner.run(this.restart())
    for (const [name, settings] of newFamilies) await this.runner.run(this.catalog.create(name, settings))
    this.afterChange()
  }

  createFamily(name: string, settings: FamilySettings): Family {
    return this.changeBlocking(this.catalog.create(name, settings))
  }

  retuneFamily(family: Family, settings: FamilySettings): void {
    this.changeBlocking(this.catalog.retune(family, settings))
  }

  async dropFamily(family: Family): Promise<void> {
    family.isDropped = true
    try {
      await this.pipeline.barrier(this.guarded(this.drop(family)))
    } finally {
      family.isDropped = !this.tree.families.has(family.id)
    }
  }

  async flush(families: Family[]): Promise<void> {
    const present = (): Family[] => families.filter((family) => this.tree.families.has(family.id))
    const sequence = await this.pipeline.barrier(this.guarded(stepsOf(() => this.buffers.seal(present()))))
    await this.waitFor(() =>
      present().every(({ sealed }) => sealed.every(({ lastSequence }) => lastSequence > sequence)),
    )
  }

  async compact(family: Family, bounds: KeyBounds, progress: Progress): Promise<void> {
    await this.flush([family])
    await this.runner.run(this.compactor.compactRange(family, bounds, progress))
  }

  async idle(): Promise<void> {
    await this.waitFor(() => this.isQuiet() && this.cleaner.isIdle)
    this.health.check()
  }

  resume(): Promise<void> {
    return this.runner.run(this.restarting.run(this.resumeIfFailed()))
  }

  /** Flushes everything, so that the next open has no log to replay and no unlogged write is lost. */
  async close(): Promise<void> {
    try {
      await this.runner.run(this.restarting.run(this.shutDown()))
    } finally {
      await this.abandon()
    }
  }

  /** Lets go of threads and files, as they are. */
  async abandon(): Promise<void> {
    this.isRestarting = true
    this.compactor.windDown()
    await this.runner.run(until(() => this.isQuiet() && this.cleaner.isIdle))
    this.log.close()
    this.manifest.close()
    await this.workers.close()
  }

  private isQuiet(): boolean {
    return this.pipeline.isIdle && !this.flusher.isRunning && this.compactor.isIdle
  }

  private async waitFor(condition: () => boolean): Promise<void> {
    await this.runner.run(until(() => condition() || this.health.failure !== undefined))
    if (!condition()) throw this.health.failure ?? this.health.refusal()
  }

  private afterChange(): void {
    this.buffers.review()
    if (this.isRestarting) return
    this.flusher.schedule()
    this.compactor.schedule()
  }

  private changeBlocking<T>(steps: Steps<T>): T {
    this.health.check()
    const result = this.runner.runBlocking(this.guarded(steps))
    this.afterChange()
    return result
  }

  private *guarded<T>(steps: Steps<T>): Steps<T> {
    try {
      return yield* steps
    } catch (error) {
      throw this.health.fail(error)
    }
  }

  private *drop(family: Family): Steps {
    // Power loss must not keep the drop and lose a write that came before it.
    yield* this.log.sync()
    this.compactor.cancelFor(family)
    yield* this.catalog.drop(family)
    this.afterChange()
  }

  private *resumeIfFailed(): Steps {
    if (!this.health.failure) return
    yield* until(() => this.isQuiet())
    yield* this.restart()
    this.afterChange()
  }

  /** Leaves every log and manifest behind, whatever state they are in: memory holds the truth. */
  private *restart(): Steps {
    this.isRestarting = true
    yield* this.manifest.roll()
    this.sweep()
    yield* until(() => this.cleaner.isIdle)
    this.log.roll()
    this.buffers.seal([...this.tree.families.values()])
    yield* this.flusher.flushSealed()
    yield* this.catalog.saveOptions()
    this.sweep()
    this.log.forgetFailure()
    this.health.failure = undefined
    this.isRestarting = false
  }

  private *shutDown(): Steps {
    yield* until(() => this.pipeline.isIdle)
    this.compactor.windDown()
    try {
      if (this.health.failure) yield* this.resumeIfFailed()
      else this.buffers.seal([...this.tree.families.values()])
      yield* until(() => this.isQuiet())
      this.health.check()
      this.manifest.state.isOpen = false
      yield* this.manifest.roll()
      this.log.close()
      this.sweep()
    } catch (error) {
      // The tables could not be brought up to date. If the log can stand in for them, nothing is lost.
      if ([...this.tree.families.values()].some((family) => family.lacksLog)) throw this.health.fail(error)
      yield* this.log.sync()
    }
  }

  private sweep(): void {
    const { state, name } = this.manifest
    this.cleaner.sweep((file: NumberedFile) => {
      if (file.kind === 'table') return this.tree.holdsTable(file.number)
      if (file.kind === 'log') return file.number >= state.oldestLog && (state.isOpen || this.isRestarting)
      return file.name === name || file.name === this.catalog.optionsFile.name
    })
  }
}

/** Work that never waits, where steps are wanted. */
// biome-ignore lint/correctness/useYield: the point is to put the call off until the steps are run
function* stepsOf(work: () => void): Steps {
  work()
}
