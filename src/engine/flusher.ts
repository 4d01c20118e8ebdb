import { sumOf } from '../base/lists.js'
import type { Runner } from '../base/runner.js'
import type { Steps } from '../base/steps.js'
import { flushInputs } from '../compaction/job-plan.js'
import type { Version } from '../manifest/version.js'
import type { WriteAheadLog } from '../wal/write-ahead-log.js'
import type { Family, SealedMemtable } from './family.js'
import type { Health } from './health.js'
import { bytesAddedBy, editOf, type FamilyChange, type Jobs } from './jobs.js'
import type { Meters } from './meters.js'
import type { RetainedLogs } from './retained-logs.js'
import type { Tree } from './tree.js'

interface Cut {
  sequence: number
  reached(): void
  failed(error: unknown): void
}

/** Turns sealed memtables into tables of level 0, and retires the logs that this frees. */
export class Flusher {
  isRunning = false
  /** Oldest first. No flush reaches across one. */
  private readonly cuts: Cut[] = []

  constructor(
    private readonly tree: Tree,
    private readonly log: WriteAheadLog,
    private readonly jobs: Jobs,
    private readonly retained: RetainedLogs,
    private readonly runner: Runner,
    private readonly health: Health,
    private readonly meters: Meters,
  ) {}

  schedule(): void {
    if (this.isRunning || !this.isDue()) return
    this.isRunning = true
    void this.runner.run(this.flushWhileDue())
  }

  get hasCuts(): boolean {
    return this.cuts.length > 0
  }

  /** Calls `look` when the tables hold every write so far, and no later one. All memtables must be sealed. */
  cut<T>(look: () => T): Promise<T> {
    return new Promise((resolve, failed) => {
      const reached = (): void => {
        try {
          resolve(look())
        } catch (error) {
          failed(error)
        }
      }
      this.cuts.push({ sequence: this.tree.sequence, reached, failed })
      this.serveCuts()
    })
  }

  /** Flushes all that is sealed now, in one atomic edit: memtables that were sealed together stay together. */
  *flushSealed(): Steps {
    const startedAt = performance.now()
    const families = [...this.tree.families.values()]
    const upTo = this.cuts[0]?.sequence ?? Number.POSITIVE_INFINITY
    const due = families
      .map((family) => ({ family, sealed: family.sealed.filter(({ lastSequence }) => lastSequence <= upTo) }))
      .filter(({ sealed }) => sealed.length > 0)
      .map((part) => ({ ...part, view: part.family.view.retain() }))
    const stillNeeded = families.flatMap(({ sealed, active, activeSinceLog }) => [
      ...sealed.filter(({ lastSequence }) => lastSequence > upTo).map(({ sinceLog }) => sinceLog),
      ...(active.count > 0 ? [activeSinceLog] : []),
    ])
    const oldestLog = Math.min(this.log.number, ...stillNeeded)
    const allSealed = due.flatMap(({ sealed }) => sealed)

    const changes: FamilyChange[] = []
    try {
      for (const { family, sealed, view } of due) changes.push(yield* this.writeTable(family, sealed, view.version))
      // Otherwise power loss could keep this family's writes, and lose another's that came before them.
      yield* this.log.secureEarlierFiles(allSealed.some(({ nextLog }) => nextLog > oldestLog))
      const lastSequence = Math.max(0, ...allSealed.map((sealed) => sealed.lastSequence))
      yield* this.jobs.install(changes, { oldestLog, lastSequence, isOpen: 1 })
    } finally {
      for (const { view } of due) view.release()
    }
    for (const number of this.log.retireBelow(oldestLog)) this.retained.retire(number)
    for (const { family, edit } of changes) {
      this.meters.flushed({ family: family.name, bytes: bytesAddedBy(edit), durationMs: performance.now() - startedAt })
    }
  }

  private isDue(): boolean {
    const families = [...this.tree.families.values()]
    const hasNeedlessLogs = this.log.fileCount > 1 && families.every(({ active }) => active.count === 0)
    return !this.health.failure && (hasNeedlessLogs || families.some(({ sealed }) => sealed.length > 0))
  }

  private *flushWhileDue(): Steps {
    try {
      for (; this.isDue(); this.serveCuts()) yield* this.flushSealed()
    } catch (error) {
      this.health.fail(error)
    }
    this.serveCuts()
    this.isRunning = false
  }

  private serveCuts(): void {
    const { cuts, tree, health } = this
    const isReached = ({ sequence }: Cut): boolean =>
      [...tree.families.values()].every(({ sealed }) => sealed.every(({ lastSequence }) => lastSequence > sequence))
    while (cuts.length > 0 && isReached(cuts[0])) cuts.shift()?.reached()
    if (health.failure) for (const cut of cuts.splice(0)) cut.failed(health.failure)
  }

  private *writeTable(family: Family, sealed: SealedMemtable[], version: Version): Steps<FamilyChange> {
    const images = sealed.map(({ memtable }) => memtable.image).reverse()
    const bytes = sumOf(sealed, ({ memtable }) => memtable.bytes)
    const result = yield* this.jobs.run(family, flushInputs(version, family.settings, images), bytes)
    const edit = { ...editOf(result, 0), logNumber: sealed[sealed.length - 1].nextLog }
    return { family, edit, flushed: sealed.length }
  }
}
