import { clearInterval, setInterval } from 'node:timers'
import { hasExpired, nowInSeconds } from '../base/expiry.js'
import { bytesCoveredBy, isWorthRewriting } from '../compaction/garbage.js'
import type { Family } from './family.js'
import type { Tree } from './tree.js'

const ROUND_MS = 1000
const QUIET_ROUNDS_BEFORE_REST = 3

/** Looks for space to give back when no write prompts it: the clock and released snapshots free some too. */
export class Housekeeper {
  private readonly timer = setInterval(() => this.makeRound(), ROUND_MS).unref()
  private sequenceAtLastRound = -1
  private sequenceAtLastLook = -1
  private quietRounds = 0

  constructor(
    private readonly tree: Tree,
    /** Flushes these families, and starts whatever compactions are due. */
    private readonly tidy: (due: () => Family[]) => void,
    /** Gives up the memory that only writing needs, unless background work goes on. */
    private readonly rest: () => void,
  ) {}

  /** The families whose memtables are worth flushing before they are full. */
  dueFamilies(mayLookForDeletes = true): Family[] {
    const { tree } = this
    const looks = mayLookForDeletes && tree.sequence !== this.sequenceAtLastLook
    if (looks) this.sequenceAtLastLook = tree.sequence
    return tree.liveFamilies.filter((family) => holdsExpired(family) || (looks && hidesMuch(family)))
  }

  stop(): void {
    clearInterval(this.timer)
  }

  private makeRound(): void {
    const isQuiet = this.tree.sequence === this.sequenceAtLastRound
    this.sequenceAtLastRound = this.tree.sequence
    this.tidy(() => this.dueFamilies(isQuiet))
    this.quietRounds = isQuiet ? this.quietRounds + 1 : 0
    if (this.quietRounds >= QUIET_ROUNDS_BEFORE_REST) this.rest()
  }
}

function holdsExpired({ active, activeSinceSeconds, settings: { ttlSeconds } }: Family): boolean {
  return ttlSeconds !== undefined && active.count > 0 && hasExpired(activeSinceSeconds, ttlSeconds, nowInSeconds())
}

function hidesMuch({ active, view }: Family): boolean {
  const counts = { entries: active.count, deletes: active.deleteCount, rangeDeletes: active.tombstones.list.length }
  const bounds = counts.deletes + counts.rangeDeletes > 0 ? active.span() : undefined
  const coveredBytes = (): number => bytesCoveredBy(active.tombstones, view.layers)
  return (
    bounds !== undefined && isWorthRewriting({ bounds, bytes: active.bytes, counts, coveredBytes }, view.version.runs)
  )
}
