// Running a transaction again after a defeat. If all losers simply raced again, a crowd on one key would
// get one through per round. So a loser waits for its turn on the keys that it used, and newcomers give way.

import { clearTimeout, setTimeout } from 'node:timers'
import { closed } from '../base/errors.js'
import { UNBOUNDED } from '../base/key-order.js'
import type { Claim } from './claims.js'
import { LockOwner, LockTable } from './lock-table.js'
import { conflict } from './read-set.js'
import type { Txn } from './transaction.js'
import type { WriteGate } from './write-gate.js'

export const DEFAULT_RETRIES = 16
/** A turn is only a courtesy, and a body that waits for one of those behind it must not hang them all. */
const LONGEST_TURN_MS = 1000
/** One that keeps losing uses other keys each time, such as the head of a queue. It then waits for whole families. */
const DEFEATS_BEFORE_WIDENING = 3

export interface Attempts<T> {
  retries: number
  locks: Claim[]
  lockTimeoutMs: number
  begin(owner: LockOwner): { txn: Txn; run(): T | Promise<T>; finish(): Promise<void>; abandon(): void }
}

export class Retries {
  /** Apart from real locks, so that no plain write ever waits for a turn, or is refused over one. */
  private readonly turns = new LockTable()

  constructor(private readonly gate: WriteGate) {}

  async run<T>(attempts: Attempts<T>): Promise<T> {
    let { locks } = attempts
    let turn: Claim[] = []
    for (let defeats = 0; ; defeats++) {
      const owner = new LockOwner()
      const endTurn = turn.length > 0 ? await this.takeTurn(turn) : undefined
      let attempt: ReturnType<Attempts<T>['begin']> | undefined
      try {
        if (locks.length > 0) await this.gate.lock(owner, locks, attempts.lockTimeoutMs)
        attempt = attempts.begin(owner)
        const result = await attempt.run()
        if (!endTurn && defeats < attempts.retries) this.giveWay(attempt.txn)
        await attempt.finish()
        return result
      } catch (error) {
        if (attempt) attempt.abandon()
        else this.gate.unlock(owner)
        const txn = attempt?.txn
        if (!txn?.defeat || error !== txn.defeat || defeats >= attempts.retries) throw error
        // Locks that are taken together and before the snapshot neither deadlock nor come too late.
        locks = [...locks, ...txn.wantedLocks]
        turn = defeats + 1 < DEFEATS_BEFORE_WIDENING ? txn.footprint() : wholeFamilies(txn.footprint())
      } finally {
        endTurn?.()
      }
    }
  }

  private async takeTurn(claims: Claim[]): Promise<() => void> {
    const owner = new LockOwner()
    await this.turns.request(owner, claims, false, Number.POSITIVE_INFINITY, () => {})
    const end = (): void => {
      clearTimeout(timer)
      this.turns.release(owner, () => closed('The turn has ended.'))
    }
    const timer = setTimeout(end, LONGEST_TURN_MS)
    return end
  }

  private giveWay(txn: Txn): void {
    if (this.turns.isEmpty || !txn.isOpen || txn.owner.requests.length > 0) return
    txn.staged.checkWritable()
    if (!this.turns.blocks(txn.owner, this.gate.claimsOf(txn.staged.record.contents()))) return
    const error = conflict('A transaction that has lost before has its turn on these keys.')
    txn.end(error)
    throw error
  }
}

function wholeFamilies(claims: Claim[]): Claim[] {
  return [...new Set(claims.map(({ family }) => family))].map((family) => ({
    family,
    bounds: UNBOUNDED,
    isExclusive: true,
  }))
}
