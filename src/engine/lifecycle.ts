import { invariant } from '../base/errors.js'
import { Mutex, type Steps, until } from '../base/steps.js'
import type { Manifest } from '../manifest/manifest.js'
import type { WriteAheadLog } from '../wal/write-ahead-log.js'
import type { Catalog } from './catalog.js'
import type { Cleaner } from './cleaner.js'
import type { CommitPipeline } from './commit-pipeline.js'
import type { Compactor } from './compactor.js'
import type { Flusher } from './flusher.js'
import type { Health } from './health.js'
import type { RetainedLogs } from './retained-logs.js'
import type { Tree } from './tree.js'
import type { WriteBuffers } from './write-buffers.js'

export interface WriterParts {
  readonly tree: Tree
  readonly log: WriteAheadLog
  readonly manifest: Manifest
  readonly health: Health
  readonly cleaner: Cleaner
  readonly retained: RetainedLogs
  readonly catalog: Catalog
  readonly buffers: WriteBuffers
  readonly pipeline: CommitPipeline
  readonly flusher: Flusher
  readonly compactor: Compactor
}

/** Starts a writer, starts it again after a failure, and shuts it down. Only here is the directory swept. */
export class Lifecycle {
  /** While it is not, no background work starts by itself. */
  isRunning = false
  private readonly changing = new Mutex()

  constructor(private readonly parts: WriterParts) {}

  get isQuiet(): boolean {
    const { pipeline, flusher, compactor } = this.parts
    return pipeline.isIdle && !flusher.isRunning && compactor.isIdle
  }

  /** Call after any change to the families, their memtables or their tables. */
  afterChange(): void {
    const { buffers, flusher, compactor } = this.parts
    buffers.review()
    if (!this.isRunning) return
    flusher.schedule()
    compactor.schedule()
  }

  /** Leaves every log and manifest behind, whatever state they are in: memory holds the truth. */
  *start(): Steps {
    const { tree, log, manifest, health, cleaner, flusher, catalog } = this.parts
    const { state } = manifest
    this.isRunning = false
    log.startAfresh(tree.sequence + 1)
    // Its first record tells the change feed that, in older logs, batches from here on are writes that failed.
    if (manifest.name) log.begin()
    if (this.parts.retained.limitBytes > 0) yield* log.sync()
    // Every manifest of an open database names a log that must exist. One that is cut short then shows.
    state.oldestLog = tree.directory.numberedFiles('log').find(({ number }) => number >= state.oldestLog)?.number ?? 0
    state.isOpen = true
    yield* manifest.roll()
    // First, since the disk may be full.
    this.sweep()
    yield* until(() => cleaner.isIdle)
    tree.sealBefore(log.number)
    // With no earlier log and nothing in memory, as after a clean close, the new manifest says it all.
    const hasSealed = [...tree.families.values()].some(({ sealed }) => sealed.length > 0)
    if (hasSealed || state.oldestLog < log.number) yield* flusher.flushSealed()
    yield* catalog.saveOptions()
    this.sweep()
    health.failure = undefined
    this.isRunning = true
    this.afterChange()
  }

  resume(): Steps {
    return this.changing.run(this.startIfFailed())
  }

  /** Flushes everything, so that the next open has no log to replay and no unlogged write is lost. */
  shutDown(): Steps {
    return this.changing.run(this.flushOrSync())
  }

  private *startIfFailed(): Steps {
    if (!this.parts.health.failure) return
    yield* until(() => this.isQuiet)
    yield* this.start()
  }

  private *flushOrSync(): Steps {
    const { tree, log, manifest, health, pipeline, compactor, buffers } = this.parts
    yield* until(() => pipeline.isIdle)
    compactor.windDown()
    try {
      if (health.failure) yield* this.startIfFailed()
      else buffers.seal([...tree.families.values()])
      yield* until(() => this.isQuiet)
      this.isRunning = false
      health.check()
      // Undecided transactions are in no table, so their log stays.
      if (log.prepared.size > 0) yield* log.sync()
      else manifest.state.isOpen = false
      yield* manifest.roll()
      log.close()
      this.sweep()
    } catch (error) {
      // The tables could not be brought up to date. If the log can stand in for them, nothing is lost.
      if ([...tree.families.values()].some((family) => family.lacksLog)) throw health.fail(error)
      yield* log.syncAll()
    }
  }

  private sweep(): void {
    const { tree, manifest, catalog, cleaner, retained, flusher, compactor } = this.parts
    const { state } = manifest
    invariant(!this.isRunning && !flusher.isRunning && !compactor.hasJobs, 'no job runs during a sweep')
    for (const { kind, number, name } of tree.directory.numberedFiles()) {
      if (kind === 'log') {
        if (!state.isOpen || number < state.oldestLog) retained.retire(number)
      } else if (!tree.files.holds(number) && name !== manifest.name && name !== catalog.optionsFile.name) {
        cleaner.discard(name)
      }
    }
  }
}
