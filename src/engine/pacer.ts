import { setImmediate } from 'node:timers'

/** Work between two turns of the event loop, in bytes: about two milliseconds of writing. */
const BUDGET = 192 * 1024
/** What a write costs besides its bytes. */
const WRITE_COST = 256

/**
 * Notices writers that never let the event loop turn, as a loop of `putSync` or of `await put` does.
 * Timers, other requests and our own background work would all starve.
 */
export class Pacer {
  private spent = 0
  private isWatching = false

  get isStarving(): boolean {
    return this.spent >= BUDGET
  }

  spend(bytes: number): void {
    this.spent += bytes + WRITE_COST
    // Light use is spared the cost of watching.
    if (this.isWatching || this.spent < BUDGET / 4) return
    this.isWatching = true
    setImmediate(() => {
      this.isWatching = false
      this.forgive()
    })
  }

  /** For when the background work has had its turn in another way. */
  forgive(): void {
    this.spent = 0
  }
}
