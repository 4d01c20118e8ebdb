// Shared and exclusive locks on keys and ranges. A request waits for those who hold what it wants, and for
// those who asked for it earlier, so that no stream of readers can starve a writer.
//
// An owner keeps its place in line from its first lock on, which lets it upgrade. Should a queue still come to
// wait for one who stands in it, that one is let past. So only a cycle among holders is a deadlock.

import { clearTimeout, setTimeout } from 'node:timers'
import { VarveError } from '../base/errors.js'
import { lowerBound } from '../base/lists.js'
import { ClaimIndex } from './claim-index.js'
import type { Claim } from './claims.js'

/** The longest delay that a timer takes. */
const NEVER_MS = 2 ** 31 - 1

let lastOwnerId = 0
let lastOrder = 0

/** A transaction, or a plain write. Its own locks never stand in its way. */
export class LockOwner {
  readonly id = ++lastOwnerId
  readonly held: LockBid[] = []
  waiting: LockBid[] = []
  /** Its locks then outlast a close. */
  isPrepared = false
}

export class LockBid {
  /** Its place in line. */
  readonly order: number
  /** The requests to look at again when this one is gone. Each waits on just one, so a crowd wakes one by one. */
  readonly dependents = new Set<LockBid>()
  parkedOn: LockBid | undefined
  passesQueues = false
  timer: NodeJS.Timeout | undefined
  onGranted = (): void => {}
  onRefused = (_error: VarveError): void => {}

  constructor(
    readonly owner: LockOwner,
    readonly claims: readonly Claim[],
    /** A write holds nothing: it only waits for its keys to be free, and is then queued in the same instant. */
    readonly kind: 'lock' | 'write',
  ) {
    this.order = owner.held[0]?.order ?? ++lastOrder
  }
}

export class LockTable {
  readonly granted = new ClaimIndex<LockBid>()
  readonly waiting = { write: new ClaimIndex<LockBid>(), lock: new ClaimIndex<LockBid>() }
  /** To be looked at, latest first. Taking them from the end keeps writes in their order. */
  private readonly woken: LockBid[] = []

  get isEmpty(): boolean {
    return this.granted.holders.size === 0
  }

  /** Grants all claims together. `onGranted` runs at that very moment, and gives the result. */
  acquire<T>(request: LockBid, timeoutMs: number, onGranted: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      request.onRefused = reject
      request.onGranted = () => {
        try {
          resolve(onGranted())
        } catch (error) {
          reject(error)
        }
      }
      this.waiting[request.kind].add(request)
      request.owner.waiting.push(request)
      this.wake([request])
      this.settle()
      if (!request.parkedOn || timeoutMs > NEVER_MS) return
      const message = `Gave up waiting for a lock after ${timeoutMs} ms. stats().locks shows who holds it.`
      request.timer = setTimeout(() => this.refuse([request], new VarveError('VARVE_TIMEOUT', message)), timeoutMs)
    })
  }

  /** Whether a write by this owner would have to wait. */
  blocks(owner: LockOwner, claims: readonly Claim[]): boolean {
    return this.blockerOf(new LockBid(owner, claims, 'write')) !== undefined
  }

  /** Ends the locks that these owners hold. */
  release(owners: Iterable<LockOwner>): void {
    for (const owner of owners) {
      for (const request of owner.held.splice(0).reverse()) {
        this.granted.remove(request)
        this.wake(request.dependents)
      }
    }
    this.settle()
  }

  /** Takes requests that wait. */
  refuse(requests: Iterable<LockBid>, error: VarveError): void {
    for (const request of [...requests]) this.dismiss(request, error)
    this.settle()
  }

  private wake(requests: Iterable<LockBid>): void {
    const { woken } = this
    for (const request of [...requests].reverse()) {
      const at = lowerBound(woken.length, (i) => woken[i].order > request.order)
      if (woken[at] !== request) woken.splice(at, 0, request)
    }
  }

  private settle(): void {
    for (let request = this.woken.pop(); request; request = this.woken.pop()) {
      if (!this.waiting[request.kind].holders.has(request)) continue
      const blocker = this.blockerOf(request)
      if (!blocker) this.grant(request)
      else if (this.closesCycle(request)) this.dismiss(request, deadlock())
      else this.park(request, blocker)
    }
  }

  private park(request: LockBid, blocker: LockBid): void {
    request.parkedOn?.dependents.delete(request)
    request.parkedOn = blocker
    blocker.dependents.add(request)
    for (const stuck of this.stuckWith(request)) {
      if (stuck.passesQueues || stuck.owner.held.length === 0) continue
      stuck.passesQueues = true
      this.wake([stuck])
    }
  }

  /** If the request has come to wait for itself, all that it waits for. Otherwise none. */
  private stuckWith(request: LockBid): Iterable<LockBid> {
    if (![request, ...request.owner.held].some(({ dependents }) => dependents.size > 0)) return []
    const seen = new Set([request])
    for (const { parkedOn } of seen) {
      if (!parkedOn) continue
      for (const next of this.granted.holders.has(parkedOn) ? parkedOn.owner.waiting : [parkedOn]) {
        if (next === request) return seen
        seen.add(next)
      }
    }
    return []
  }

  private grant(request: LockBid): void {
    const { owner } = request
    this.endWait(request)
    if (request.kind === 'write') {
      this.wake(request.dependents)
    } else {
      this.granted.add(request)
      owner.held.push(request)
      this.wake(owner.waiting)
    }
    request.onGranted()
  }

  private dismiss(request: LockBid, error: VarveError): void {
    this.endWait(request)
    this.wake(request.dependents)
    request.onRefused(error)
  }

  private endWait(request: LockBid): void {
    clearTimeout(request.timer)
    this.waiting[request.kind].remove(request)
    request.owner.waiting = request.owner.waiting.filter((other) => other !== request)
    request.parkedOn?.dependents.delete(request)
    request.parkedOn = undefined
  }

  private blockerOf(request: LockBid): LockBid | undefined {
    const { owner, kind, order } = request
    const { write, lock } = this.waiting
    // A holder's commit never queues, and no write waits for a lock that is only asked for.
    const passes = request.passesQueues || (kind === 'write' && owner.held.length > 0)
    const queues = passes ? [] : kind === 'lock' ? [lock, write] : [write]
    return clashes(queues, request, order).next().value ?? clashes([this.granted], request).next().value
  }

  private closesCycle(request: LockBid): boolean {
    if (request.owner.held.length === 0) return false
    const seen = new Set([request])
    for (const waiter of seen) {
      for (const { owner } of clashes([this.granted], waiter)) {
        if (owner === request.owner) return true
        for (const next of owner.waiting) seen.add(next)
      }
    }
    return false
  }
}

/** The other owners' requests that cannot be granted beside this one. */
function* clashes(
  indexes: ClaimIndex<LockBid>[],
  { owner, claims }: LockBid,
  before?: number,
): Generator<LockBid, undefined> {
  for (const index of indexes) {
    for (const claim of claims)
      for (const other of index.clashingWith(claim, before)) if (other.owner !== owner) yield other
  }
}

function deadlock(): VarveError {
  const message = 'Transactions wait for each other in a cycle, and this one was rolled back to end it. Run it again.'
  return new VarveError('VARVE_DEADLOCK', message)
}
