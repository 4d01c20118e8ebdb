// Shared and exclusive locks on keys and ranges. A request waits for those who hold what it wants, and for
// those who asked for it earlier, so that no stream of readers can starve a writer.

import { clearTimeout, setTimeout } from 'node:timers'
import { VarveError } from '../base/errors.js'
import { ClaimIndex } from './claim-index.js'
import type { Claim } from './claims.js'

/** The longest delay that a timer takes. */
const NEVER_MS = 2 ** 31 - 1

let lastOwnerId = 0

/** A transaction, or a plain write. Its own locks never stand in its way. */
export class LockOwner {
  readonly id = ++lastOwnerId
  /** Granted or waiting. */
  requests: LockRequest[] = []
}

export interface LockRequest {
  readonly owner: LockOwner
  readonly claims: readonly Claim[]
  /** A write holds nothing: it only waits for its keys to be free, and is then queued in the same instant. */
  readonly isWrite: boolean
  readonly order: number
  /** The requests to look at again when this one is gone. Each waits on just one, so a crowd wakes one by one. */
  readonly dependents: LockRequest[]
  readonly onGranted: () => void
  readonly onRefused: (error: VarveError) => void
  timer?: NodeJS.Timeout
}

export class LockTable {
  readonly granted = new ClaimIndex<LockRequest>()
  readonly waiting = new ClaimIndex<LockRequest>()
  private lastOrder = 0

  get isEmpty(): boolean {
    return this.granted.holders.size === 0
  }

  /** Grants all claims together. `onGranted` runs at that very moment, and gives the result. */
  request<T>(
    owner: LockOwner,
    claims: readonly Claim[],
    isWrite: boolean,
    timeoutMs: number,
    onGranted: () => T | Promise<T>,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const grant = (): void => {
        try {
          resolve(onGranted())
        } catch (error) {
          reject(error)
        }
      }
      const request = this.newRequest(owner, claims, isWrite, grant, reject)
      owner.requests.push(request)
      if (this.grantOrPark(request)) return
      this.waiting.add(request)
      if (this.closesCycle(request)) {
        const message =
          'Transactions wait for each other in a cycle, and this one was rolled back to end it. Run it again.'
        this.refuse(request, new VarveError('VARVE_DEADLOCK', message))
      } else if (timeoutMs <= NEVER_MS) {
        const message = `Gave up waiting for a lock after ${timeoutMs} ms. stats().locks shows who holds it.`
        request.timer = setTimeout(() => this.refuse(request, new VarveError('VARVE_TIMEOUT', message)), timeoutMs)
      }
    })
  }

  /** Whether a write by this owner would have to wait. */
  blocks(owner: LockOwner, claims: readonly Claim[]): boolean {
    return !this.blockersOf(
      this.newRequest(
        owner,
        claims,
        true,
        () => {},
        () => {},
      ),
    ).next().done
  }

  /** Ends all its locks. Requests that still wait get the error. */
  release(owner: LockOwner, error: () => VarveError): void {
    const { requests } = owner
    const waiting = requests.filter((request) => this.waiting.holders.has(request))
    owner.requests = []
    this.remove(requests)
    for (const request of waiting) request.onRefused(error())
  }

  withdraw(request: LockRequest): void {
    this.remove([request])
  }

  refuse(request: LockRequest, error: VarveError): void {
    if (!this.waiting.holders.has(request)) return
    this.remove([request])
    request.onRefused(error)
  }

  private newRequest(
    owner: LockOwner,
    claims: readonly Claim[],
    isWrite: boolean,
    onGranted: () => void,
    onRefused: LockRequest['onRefused'],
  ): LockRequest {
    return { owner, claims, isWrite, order: ++this.lastOrder, dependents: [], onGranted, onRefused }
  }

  private remove(requests: readonly LockRequest[]): void {
    for (const request of requests) this.unlist(request)
    // Grows as writes pass through and free those behind them. Ordered, so that writes keep their order.
    let woken = requests.flatMap((request) => request.dependents)
    while (woken.length > 0) {
      const next: LockRequest[] = []
      for (const request of woken.sort((a, b) => a.order - b.order)) {
        if (this.waiting.holders.has(request) && this.grantOrPark(request) && request.isWrite)
          next.push(...request.dependents)
      }
      woken = next
    }
  }

  private unlist(request: LockRequest): void {
    clearTimeout(request.timer)
    this.waiting.remove(request)
    this.granted.remove(request)
    const at = request.owner.requests.lastIndexOf(request)
    if (at >= 0) request.owner.requests.splice(at, 1)
  }

  private grantOrPark(request: LockRequest): boolean {
    const blocker = this.blockersOf(request).next().value
    if (blocker) {
      blocker.dependents.push(request)
      return false
    }
    if (request.isWrite) {
      this.unlist(request)
    } else {
      clearTimeout(request.timer)
      this.waiting.remove(request)
      this.granted.add(request)
    }
    request.onGranted()
    return true
  }

  private *blockersOf(request: LockRequest): Generator<LockRequest, undefined> {
    const { owner, claims, isWrite, order } = request
    const holdsLocks = owner.requests.some((own) => this.granted.holders.has(own))
    // A holder's commit must never queue behind those who wait for it.
    for (const claim of isWrite && holdsLocks ? [] : claims) {
      for (const other of this.waiting.clashingWith(claim, request)) {
        if (other.owner === owner || other.order > order || (isWrite && !other.isWrite)) continue
        if (!(holdsLocks && this.waitsFor(other, owner))) yield other
      }
    }
    for (const claim of claims)
      for (const other of this.granted.clashingWith(claim)) if (other.owner !== owner) yield other
  }

  /** Whether the request cannot be granted before this owner has gone on. */
  private waitsFor(start: LockRequest, owner: LockOwner): boolean {
    // Through requests that hold nothing, since passing those cannot be unfair: they are stuck behind the owner.
    const seen = new Set([start])
    for (const request of seen) {
      for (const claim of request.claims) {
        for (const other of this.granted.clashingWith(claim)) if (other.owner === owner) return true
        for (const other of this.waiting.clashingWith(claim, request)) if (other.order < request.order) seen.add(other)
      }
    }
    return false
  }

  private closesCycle(request: LockRequest): boolean {
    // Nobody waits for an owner that has nothing else.
    if (request.owner.requests.length === 1) return false
    const seen = new Set([request])
    for (const waiter of seen) {
      for (const { owner } of this.blockersOf(waiter)) {
        if (owner === request.owner) return true
        for (const next of owner.requests) if (this.waiting.holders.has(next)) seen.add(next)
      }
    }
    return false
  }
}
