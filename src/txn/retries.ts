// Running a transaction again after a defeat. If all losers simply raced again, a crowd on one key would
// get one through per round. So a loser waits for its turn on the keys that it used, and newcomers give way.

import { clearTimeout, setTimeout } from 'node:timers'
import { UNBOUNDED } from '../base/key-order.js'
import type { Durability } from '../engine/write-group.js'
import type { Claim } from './claims.js'
import { LockBid, LockOwner, LockTable } from './lock-table.js'
import { conflict } from './read-set.js'
import type { Txn } from './transaction.js'
import type { WriteGate } from './write-gate.js'

export const DEFAULT_RETRIES = 16
/**
 * A turn is only a courtesy, and a body that waits for one of those behind it must not hang them all.
 * Each defeat doubles it, so that a slow body comes to fit.
 */
const TURN_MS = { first: 1000, longest: 64_000 }
/** One that keeps losing uses other keys each time, such as the head of a queue. It then waits for whole families. */
const DEFEATS_BEFORE_WIDENING = 3

export interface RetryPlan {
  retries: number
  locks: Claim[]
  lockTimeoutMs: number
  durability: Durability
}

export class Retries {
  /** Apart from real locks, so that no plain write ever waits for a turn, or is refused over one. */
  private readonly turns = new LockTable()

  constructor(private readonly gate: WriteGate) {}

  async run<Handle extends { readonly txn: Txn }, T>(
    { retries, locks: declared, lockTimeoutMs, durability }: RetryPlan,
    begin: (owner: LockOwner) => Handle,
    body: (handle: Handle) => T | Promise<T>,
  ): Promise<T> {
    let locks = declared
    let turn: Claim[] = []
    for (let defeats = 0; ; defeats++) {
      const owner = new LockOwner()
      const endTurn = turn.length > 0 ? await this.takeTurn(turn, defeats) : undefined
      let handle: Handle | undefined
      try {
        if (locks.length > 0) await this.gate.lock(owner, locks, lockTimeoutMs)
        handle = begin(owner)
        const result = await body(handle)
        if (!endTurn && defeats < retries) this.giveWay(handle.txn)
        await handle.txn.finish(durability)
        return result
      } catch (error) {
        const txn = handle?.txn
        if (txn) txn.rollback(durability)
        else this.gate.unlock(owner)
        if (!txn?.wasDefeatedBy(error) || defeats >= retries) throw error
        // Locks that are taken together and before the snapshot neither deadlock nor come too late.
        locks = [...locks, ...txn.wantedLocks]
        turn = defeats + 1 < DEFEATS_BEFORE_WIDENING ? txn.footprint() : wholeFamilies(txn.footprint())
      } finally {
        endTurn?.()
      }
    }
  }

  private async takeTurn(claims: Claim[], defeats: number): Promise<() => void> {
    const owner = new LockOwner()
    await this.turns.acquire(new LockBid(owner, claims, 'lock'), Number.POSITIVE_INFINITY, () => {})
    const end = (): void => {
      clearTimeout(timer)
      this.turns.release([owner])
    }
    const timer = setTimeout(end, Math.min(TURN_MS.first * 2 ** (defeats - 1), TURN_MS.longest))
    return end
  }

  /** One that holds locks does not: the turn's holder may be waiting for them. */
  private giveWay(txn: Txn): void {
    if (this.turns.isEmpty || !txn.isOpen || txn.owner.held.length > 0) return
    if (this.turns.blocks(txn.owner, txn.writtenClaims()))
      txn.abort(conflict('A transaction that has lost before has its turn on these keys.'))
  }
}

function wholeFamilies(claims: Claim[]): Claim[] {
  const families = new Set(claims.map(({ family }) => family))
  return [...families].map((family) => ({ family, bounds: UNBOUNDED, isExclusive: true }))
}
