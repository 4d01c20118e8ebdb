import { closed } from '../base/errors.js'
import { nowInSeconds } from '../base/expiry.js'
import type { KeyBounds } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import type { Runner } from '../base/runner.js'
import { type Steps, until } from '../base/steps.js'
import { type Compaction, inputBytes, inputTables, levelsHeldBy } from '../compaction/compaction.js'
import { compactionInputs, type JobResult } from '../compaction/job-plan.js'
import { ManualPicker } from '../compaction/manual-picker.js'
import { pickCompaction } from '../compaction/picker.js'
import { SMALL_JOB_BYTES, type WorkerPool } from '../compaction/worker-pool.js'
import type { FileNumbers } from '../fs/file-names.js'
import { bytesOf, type Version } from '../manifest/version.js'
import type { Family } from './family.js'
import type { Health } from './health.js'
import { bytesAddedBy, Cancellation, editOf, type Jobs } from './jobs.js'
import type { Meters } from './meters.js'
import type { ReadView } from './read-view.js'
import type { Progress } from './task.js'
import type { Tree } from './tree.js'

const PROGRESS_INTERVAL_MS = 100

interface Running {
  family: Family
  compaction: Compaction
  view: ReadView
  cancellation: Cancellation
}

/** Starts the compactions that are due, and those that are asked for. */
export class Compactor {
  private readonly running = new Set<Running>()
  /** A family is in here once for each manual compaction that waits for it to be left alone. */
  private readonly awaited: Family[] = []
  private manualCount = 0
  private isWindingDown = false

  constructor(
    private readonly tree: Tree,
    private readonly jobs: Jobs,
    private readonly workers: WorkerPool,
    private readonly fileNumbers: FileNumbers,
    private readonly runner: Runner,
    private readonly health: Health,
    private readonly meters: Meters,
  ) {}

  get hasJobs(): boolean {
    return this.running.size > 0
  }

  get isIdle(): boolean {
    return this.running.size === 0 && this.manualCount === 0
  }

  schedule(): void {
    try {
      while (!this.health.failure && this.running.size < this.workers.compactionSlots) {
        const next = this.claimMostUrgent()
        if (!next) return
        // A failure has gone to `health` already, and a cancellation is none.
        this.runner.run(this.carryOut(next)).catch(() => {})
      }
    } catch (error) {
      this.health.fail(error)
    }
  }

  /** For closing. Small compactions still run, or a program that only ever opens briefly would do none. */
  windDown(): void {
    this.isWindingDown = true
    for (const { compaction, cancellation, family } of this.running)
      if (!isQuick(compaction, family)) cancellation.cancel()
  }

  cancelFor(family: Family): void {
    for (const running of this.running) if (running.family === family) running.cancellation.cancel()
  }

  /** It counts as work from this call on, though it begins only once `flushed` resolves. */
  async compactRange(family: Family, bounds: KeyBounds, progress: Progress, flushed: Promise<void>): Promise<void> {
    this.manualCount++
    try {
      await flushed
      await this.runner.run(this.takeManualSteps(family, bounds, progress))
    } finally {
      this.schedule()
      this.manualCount--
      this.runner.wake()
    }
  }

  private *takeManualSteps(family: Family, bounds: KeyBounds, progress: Progress): Steps {
    const picker = new ManualPicker(bounds, this.fileNumbers.next)
    const { version } = family
    progress.totalBytes = sumOf(version.levels.keys(), (level) => bytesOf(version.overlapping(level, bounds)))
    while (yield* this.takeManualStep(family, picker, progress));
    progress.finish()
  }

  private *takeManualStep(family: Family, picker: ManualPicker, progress: Progress): Steps<boolean> {
    this.awaited.push(family)
    yield* until(() => this.busyLevels(family).size === 0)
    this.awaited.splice(this.awaited.indexOf(family), 1)
    progress.check()
    this.health.check()
    if (family.isDropped) return false
    const compaction = picker.pick(family.version, family.settings)
    if (!compaction) return false
    if (this.isWindingDown && !isQuick(compaction, family))
      throw closed('The database was closed before compact() had finished.')

    const running = this.claim(family, compaction)
    const cancel = (): void => running.cancellation.cancel()
    const report = progress.piece(bytesOf(compaction.inputs[0].tables))
    const timer = progress.task.onProgress && setInterval(() => report(shareDone(running)), PROGRESS_INTERVAL_MS)
    progress.task.signal?.addEventListener('abort', cancel)
    try {
      yield* this.carryOut(running)
    } catch (error) {
      progress.check()
      if (!family.isDropped) throw error
    } finally {
      clearInterval(timer)
      progress.task.signal?.removeEventListener('abort', cancel)
    }
    report(1)
    return true
  }

  private claimMostUrgent(): Running | undefined {
    const families = this.tree.liveFamilies.filter((family) => !this.awaited.includes(family))
    const oldestSnapshot = this.tree.snapshots.oldest?.sequence ?? Number.POSITIVE_INFINITY
    const now = nowInSeconds()
    // A full level 0 is what stops writers.
    for (const family of families.sort((a, b) => b.version.levels[0].length - a.version.levels[0].length)) {
      const { version, settings } = family
      const compaction = pickCompaction({ version, settings, busyLevels: this.busyLevels(family), oldestSnapshot, now })
      if (compaction && (!this.isWindingDown || isQuick(compaction, family))) return this.claim(family, compaction)
    }
    return undefined
  }

  private claim(family: Family, compaction: Compaction): Running {
    const running = { family, compaction, view: family.viewOfFiles().retain(), cancellation: new Cancellation() }
    this.running.add(running)
    return running
  }

  private busyLevels(family: Family): Set<number> {
    const own = [...this.running].filter((running) => running.family === family)
    return new Set(own.flatMap(({ compaction }) => levelsHeldBy(compaction)))
  }

  private *carryOut(running: Running): Steps {
    const { family, compaction, view, cancellation } = running
    const { inputs, outputLevel, action } = compaction
    const startedAt = performance.now()
    try {
      const tables = action === 'move' ? inputTables(compaction).map(({ meta }) => meta) : []
      let result: JobResult = { tables, addedBlobs: [], blobGarbage: [], bytesRead: 0 }
      if (action === 'merge') {
        const jobInputs = compactionInputs(view.version, family.settings, compaction)
        result = yield* this.jobs.run(family, jobInputs, costOf(compaction, view.version), cancellation)
      }
      const removed = inputs.flatMap(({ level, tables }) => tables.map(({ meta }) => ({ level, number: meta.number })))
      const edit = { ...editOf(result, outputLevel), removed }
      yield* this.jobs.install([{ family, edit }])
      this.meters.compacted({
        family: family.name,
        fromLevel: inputs[0].level,
        toLevel: outputLevel,
        bytesRead: result.bytesRead,
        bytesWritten: action === 'merge' ? bytesAddedBy(edit) : 0,
        durationMs: performance.now() - startedAt,
      })
    } catch (error) {
      const wasCalledOff = cancellation.isCancelled && (error as { code?: string }).code === 'VARVE_CLOSED'
      throw wasCalledOff ? error : this.health.fail(error)
    } finally {
      this.running.delete(running)
      view.release()
      this.schedule()
    }
  }
}

function shareDone({ compaction, cancellation }: Running): number {
  const entries = sumOf(inputTables(compaction), ({ meta }) => meta.counts?.entries ?? Number.POSITIVE_INFINITY)
  return Atomics.load(cancellation.entriesRead, 0) / Math.max(1, entries)
}

/** At the most, in bytes to read. */
function costOf(compaction: Compaction, version: Version): number {
  const mayReadBlobs = compaction.action === 'merge' && inputTables(compaction).some(({ meta }) => meta.blobFiles)
  return inputBytes(compaction) + (mayReadBlobs ? version.blobBytes : 0)
}

function isQuick(compaction: Compaction, { version }: Family): boolean {
  return costOf(compaction, version) < SMALL_JOB_BYTES
}
