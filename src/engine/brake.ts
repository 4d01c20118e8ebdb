// Slows writers down as background work falls behind, so that they seldom have to stop. Many short waits
// keep every write quick, where a stop would hold some for as long as a whole compaction takes.

import type { Family } from './family.js'

const MIB = 1024 * 1024
/** Writers stop at this many tables in level 0, and are slowed from the second figure on. */
export const LEVEL_0_LIMIT = 20
const LEVEL_0_SLOWDOWN = 10
/** While the last memtable is still being flushed, writers are slowed once the next one is this full. */
const MEMTABLE_SLOWDOWN = 0.8
/** The wait for each byte just before a stop. It leaves writers about 8 MiB a second. */
const HARDEST_MS_PER_BYTE = 1000 / (8 * MIB)
/** Timers can do no less. */
const SHORTEST_WAIT_MS = 1
const LONGEST_WAIT_MS = 20

/** Under FIFO compaction, level 0 is where all tables stay. */
export function level0Backlog({ settings, version, isDropped }: Family): number {
  return isDropped || typeof settings.compaction === 'object' ? 0 : version.levels[0].length
}

export class Brake {
  private owedMs = 0
  /** From 0 to 1, as is the pressure of a memtable. */
  private level0Pressure = 0
  private flushing: Family[] = []

  get isDue(): boolean {
    return this.owedMs >= SHORTEST_WAIT_MS
  }

  review(families: readonly Family[]): void {
    const tables = Math.max(0, ...families.map(level0Backlog))
    this.level0Pressure = Math.max(0, (tables - LEVEL_0_SLOWDOWN) / (LEVEL_0_LIMIT - LEVEL_0_SLOWDOWN))
    this.flushing = families.filter((family) => family.sealed.length > 0)
    if (this.level0Pressure === 0 && this.flushing.length === 0) this.owedMs = 0
  }

  charge(bytes: number): void {
    let pressure = this.level0Pressure
    for (const { active, settings } of this.flushing) {
      const fullness = active.bytes / settings.writeBufferSize
      pressure = Math.max(pressure, (fullness - MEMTABLE_SLOWDOWN) / (1 - MEMTABLE_SLOWDOWN))
    }
    if (pressure > 0) this.owedMs += bytes * HARDEST_MS_PER_BYTE * Math.min(1, pressure) ** 2
  }

  /** How long to wait now. */
  takeWaitMs(): number {
    const waitMs = Math.min(this.owedMs, LONGEST_WAIT_MS)
    this.owedMs = 0
    return waitMs
  }
}
