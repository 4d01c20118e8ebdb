import type { KeyBounds } from '../base/key-order.js'
import { Runner } from '../base/runner.js'
import { copyOf } from '../base/slab.js'
import { type Steps, stepsOf, until } from '../base/steps.js'
import { WorkerPool } from '../compaction/worker-pool.js'
import { FileNumbers } from '../fs/file-names.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import { Manifest } from '../manifest/manifest.js'
import { WriteAheadLog } from '../wal/write-ahead-log.js'
import { Catalog, type NewFamily } from './catalog.js'
import { Cleaner } from './cleaner.js'
import { CommitPipeline } from './commit-pipeline.js'
import { Compactor } from './compactor.js'
import type { Events } from './events.js'
import type { Family } from './family.js'
import { Flusher } from './flusher.js'
import { type Frozen, freezeWriter } from './frozen.js'
import { Health } from './health.js'
import { Housekeeper } from './housekeeper.js'
import { ingest } from './ingestion.js'
import { Jobs } from './jobs.js'
import { Lifecycle, type WriterParts } from './lifecycle.js'
import type { Meters } from './meters.js'
import type { EngineOptions } from './options.js'
import type { Recovered } from './recovery.js'
import { RetainedLogs } from './retained-logs.js'
import type { Progress } from './task.js'
import type { Tree } from './tree.js'
import { WriteBuffers } from './write-buffers.js'

/** Wires together the parts that change a database, and orders the calls that involve several of them. */
export class Writer implements WriterParts {
  readonly fileNumbers: FileNumbers
  readonly workers: WorkerPool
  readonly runner: Runner
  readonly health: Health
  readonly cleaner: Cleaner
  readonly retained: RetainedLogs
  readonly log: WriteAheadLog
  readonly manifest: Manifest
  readonly jobs: Jobs
  readonly buffers: WriteBuffers
  readonly pipeline: CommitPipeline
  readonly flusher: Flusher
  readonly compactor: Compactor
  readonly catalog: Catalog
  private readonly lifecycle = new Lifecycle(this)
  private readonly housekeeper: Housekeeper
  private isClosing = false

  constructor(
    readonly tree: Tree,
    recovered: Recovered,
    options: EngineOptions,
    events: Events,
    meters: Meters,
    /** Closes the tree and releases the lock. */
    private readonly letGo: () => Promise<void>,
  ) {
    const { directory } = tree
    const wake = (): void => this.runner.wake()
    const discard = (name: string): void => this.cleaner.discard(name)
    const afterChange = (): void => this.lifecycle.afterChange()
    const afterSeal = (wasFull: boolean): void => {
      if (wasFull) this.workers.expectLoad()
      afterChange()
    }

    this.fileNumbers = FileNumbers.startingAt(Math.max(recovered.state.nextFileNumber, directory.firstFreeNumber()))
    this.workers = new WorkerPool(options.fs, options.workers, wake)
    this.runner = new Runner(this.workers)
    this.health = new Health(events, wake)
    const { fileNumbers, workers, runner, health } = this
    this.cleaner = new Cleaner(directory, runner)
    this.retained = new RetainedLogs(directory, options.walRetentionSize, this.cleaner)
    this.log = new WriteAheadLog(directory, fileNumbers, recovered.prepared)
    this.manifest = new Manifest(directory, fileNumbers, recovered.state, recovered.manifestName, discard)
    const { cleaner, log, manifest } = this
    this.jobs = new Jobs(tree, manifest, workers, fileNumbers, cleaner, afterChange)
    this.buffers = new WriteBuffers(tree, log, options.totalWriteBufferSize, afterSeal)
    this.pipeline = new CommitPipeline(tree, log, this.buffers, runner, health, meters)
    this.flusher = new Flusher(tree, log, this.jobs, this.retained, runner, health, meters)
    this.compactor = new Compactor(tree, this.jobs, workers, fileNumbers, runner, health, meters)
    this.catalog = new Catalog(tree, manifest, recovered.optionsFile, fileNumbers, cleaner)
    this.housekeeper = new Housekeeper(
      tree,
      (due) => this.tidy(due),
      () => this.rest(),
    )
    tree.files.onUnused = discard
  }

  get walBytes(): number {
    return this.log.bytes
  }

  logLengths(): Map<string, number> {
    return this.log.lengths()
  }

  /** After recovery. `newFamilies` are those that the opener named and the database lacks. */
  async start(newFamilies: NewFamily[]): Promise<void> {
    await this.runner.run(this.lifecycle.start())
    for (const family of newFamilies) await this.runner.run(this.catalog.create(family))
    this.lifecycle.afterChange()
  }

  createFamily(family: NewFamily): Family {
    return this.changeBlocking(this.catalog.create(family))
  }

  retuneFamily(family: Family, settings: FamilySettings): void {
    this.changeBlocking(this.catalog.retune(family, settings))
  }

  async dropFamily(family: Family): Promise<void> {
    family.isDropped = true
    try {
      await this.pipeline.enqueue(this.afterCuts(this.health.guard(this.drop(family))))
    } finally {
      family.isDropped = !this.tree.families.has(family.id)
    }
  }

  async flush(families: Family[]): Promise<void> {
    const present = (): Family[] => families.filter((family) => this.tree.families.has(family.id))
    const sequence = await this.pipeline.enqueue(this.health.guard(stepsOf(() => this.buffers.seal(present()))))
    const isFlushed = ({ sealed }: Family): boolean => sealed.every(({ lastSequence }) => lastSequence > sequence)
    await this.waitFor(() => present().every(isFlushed))
  }

  compact(family: Family, bounds: KeyBounds, progress: Progress): Promise<void> {
    return this.compactor.compactRange(family, bounds, progress, this.flush([family]))
  }

  /** Later writes wait for it, so that they stay later. */
  async ingest(family: Family, paths: readonly string[]): Promise<void> {
    await this.pipeline.enqueue(this.afterCuts(ingest(paths, family, this)))
  }

  /** Flushes every family at one point among the writes, while later ones carry on. */
  async freeze(): Promise<Frozen> {
    const { tree, manifest, fileNumbers } = this
    let frozen: Promise<Frozen> | undefined
    const cut = (): void => {
      this.buffers.seal([...tree.families.values()])
      const { sequence } = tree
      const prepared = [...this.log.prepared.values()].map(copyOf)
      frozen = this.flusher.cut(() => freezeWriter(tree, manifest.state, fileNumbers, sequence, prepared))
    }
    await this.pipeline.enqueue(this.health.guard(stepsOf(cut)))
    return await (frozen as Promise<Frozen>)
  }

  async idle(): Promise<void> {
    await this.waitFor(() => this.lifecycle.isQuiet)
    this.tidy(() => this.housekeeper.dueFamilies())
    await this.waitFor(() => this.lifecycle.isQuiet && this.cleaner.isIdle && !this.health.failure)
  }

  resume(): Promise<void> {
    return this.runner.run(this.lifecycle.resume())
  }

  async close(): Promise<void> {
    this.isClosing = true
    try {
      await this.runner.run(this.lifecycle.shutDown())
    } finally {
      await this.abandon()
    }
  }

  /** Lets go of threads, files and the lock, as they are. */
  async abandon(): Promise<void> {
    this.lifecycle.isRunning = false
    this.housekeeper.stop()
    this.compactor.windDown()
    await this.runner.run(until(() => this.lifecycle.isQuiet && this.cleaner.isIdle))
    this.log.close()
    this.manifest.close()
    await this.workers.close()
    await this.letGo()
  }

  private waitFor(condition: () => boolean): Promise<void> {
    return this.runner.run(this.health.waitFor(condition))
  }

  private changeBlocking<T>(steps: Steps<T>): T {
    this.health.check()
    const result = this.runner.runBlocking(this.health.guard(steps))
    this.lifecycle.afterChange()
    return result
  }

  /** For changes that go past the memtables, and so would reach an earlier `freeze`. */
  private *afterCuts(steps: Steps): Steps {
    yield* until(() => !this.flusher.hasCuts)
    yield* steps
  }

  private *drop(family: Family): Steps {
    // Power loss must not keep the drop and lose a write that came before it.
    yield* this.log.sync()
    this.compactor.cancelFor(family)
    yield* this.catalog.drop(family)
    this.lifecycle.afterChange()
  }

  private rest(): void {
    if (!this.lifecycle.isQuiet) return
    this.workers.dismissIdle()
    this.tree.pool.clear()
  }

  private tidy(dueFamilies: () => Family[]): void {
    if (this.health.failure || this.isClosing || !this.lifecycle.isRunning) return
    try {
      const due = dueFamilies()
      // A failure goes to `health`.
      if (due.length > 0) this.flush(due).catch(() => {})
      this.compactor.schedule()
    } catch (error) {
      this.health.fail(error)
    }
  }
}
