import { closed } from '../base/errors.js'
import type { KeyBounds } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import type { Runner } from '../base/runner.js'
import { type Steps, until } from '../base/steps.js'
import { type Compaction, inputBytes, inputTables, levelsHeldBy } from '../compaction/compaction.js'
import { compactionInputs } from '../compaction/job-plan.js'
import { pickLeveled } from '../compaction/leveled-picker.js'
import { ManualPicker } from '../compaction/manual-picker.js'
import { SMALL_JOB_BYTES, type WorkerPool } from '../compaction/worker-pool.js'
import type { FileNumbers } from '../fs/file-names.js'
import { bytesOf } from '../manifest/version.js'
import type { Family } from './family.js'
import type { Health } from './health.js'
import { Cancellation, type Jobs } from './jobs.js'
import type { Meters } from './meters.js'
import type { ReadView } from './read-view.js'
import type { Progress } from './task.js'
import type { Tree } from './tree.js'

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

  get isIdle(): boolean {
    return this.running.size === 0 && this.manualCount === 0
  }

  schedule(): void {
    while (!this.health.failure && this.running.size < this.workers.compactionSlots) {
      const next = this.claimMostUrgent()
      if (!next) return
      // A failure has gone to `health` already, and a cancellation is none.
      this.runner.run(this.carryOut(next)).catch(() => {})
    }
  }

  /** For closing. Small compactions still run, or a program that only ever opens briefly would do none. */
  windDown(): void {
    this.isWindingDown = true
    for (const { compaction, cancellation } of this.running) if (!isQuick(compaction)) cancellation.cancel()
  }

  cancelFor(family: Family): void {
    for (const running of this.running) if (running.family === family) running.cancellation.cancel()
  }

  *compactRange(family: Family, bounds: KeyBounds, progress: Progress): Steps {
    const picker = new ManualPicker(bounds, this.fileNumbers.next)
    const { version } = family
    progress.totalBytes = sumOf(version.levels.keys(), (level) => bytesOf(version.overlapping(level, bounds)))
    this.manualCount++
    try {
      while (yield* this.takeManualStep(family, picker, progress));
      progress.finish()
    } finally {
      this.manualCount--
      this.schedule()
    }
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
    if (this.isWindingDown && !isQuick(compaction))
      throw closed('The database was closed before compact() had finished.')

    const running = this.claim(family, compaction)
    const cancel = (): void => running.cancellation.cancel()
    progress.task.signal?.addEventListener('abort', cancel)
    try {
      yield* this.carryOut(running)
    } catch (error) {
      progress.check()
      if (!family.isDropped) throw error
    } finally {
      progress.task.signal?.removeEventListener('abort', cancel)
    }
    progress.advance(bytesOf(compaction.inputs[0].tables))
    return true
  }

  private claimMostUrgent(): Running | undefined {
    const families = this.tree.liveFamilies.filter((family) => !this.awaited.includes(family))
    // A full level 0 is what stops writers.
    for (const family of families.sort((a, b) => b.version.levels[0].length - a.version.levels[0].length)) {
      const compaction = pickLeveled(family.version, family.settings, this.busyLevels(family))
      if (compaction && (!this.isWindingDown || isQuick(compaction))) return this.claim(family, compaction)
    }
    return undefined
  }

  private claim(family: Family, compaction: Compaction): Running {
    const running = { family, compaction, view: family.view.retain(), cancellation: new Cancellation() }
    this.running.add(running)
    return running
  }

  private busyLevels(family: Family): Set<number> {
    const own = [...this.running].filter((running) => running.family === family)
    return new Set(own.flatMap(({ compaction }) => levelsHeldBy(compaction)))
  }

  private *carryOut(running: Running): Steps {
    const { family, compaction, view, cancellation } = running
    const { inputs, outputLevel, isMove } = compaction
    const startedAt = performance.now()
    try {
      const bytesRead = isMove ? 0 : inputBytes(compaction)
      const { tables } = isMove
        ? { tables: inputTables(compaction).map((table) => table.meta) }
        : yield* this.jobs.run(family, compactionInputs(view.version, compaction), bytesRead, cancellation)
      const removed = inputs.flatMap(({ level, tables }) => tables.map(({ meta }) => ({ level, number: meta.number })))
      yield* this.jobs.install([
        { family, edit: { removed, added: tables.map((meta) => ({ level: outputLevel, meta })) } },
      ])
      this.meters.compacted({
        family: family.name,
        fromLevel: inputs[0].level,
        toLevel: outputLevel,
        bytesRead,
        bytesWritten: isMove ? 0 : sumOf(tables, (table) => table.size),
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

function isQuick(compaction: Compaction): boolean {
  return compaction.isMove || inputBytes(compaction) < SMALL_JOB_BYTES
}
