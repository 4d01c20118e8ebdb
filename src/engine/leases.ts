// Scans, snapshots and transactions hold on to memory and files. A lease ends that hold when its owner
// says so, when the database closes, or when the owner is abandoned and collected.

import { setTimeout } from 'node:timers'

export interface Holding {
  /** Called once. It must not refer to the owner, or the owner can never be collected. */
  close(): void
}

/** Watching an object costs more than a short scan does, so leases are watched only once they get old. */
const YOUNG_LIMIT = 32
const YOUNG_MS = 0

export class Lease {
  hasEnded = false

  constructor(
    private readonly leases: Leases,
    private readonly holding: Holding,
    /** Until the collector is asked to watch it. */
    public youngOwner: object | undefined,
  ) {}

  end(): void {
    if (this.hasEnded) return
    this.hasEnded = true
    this.leases.forget(this)
    this.holding.close()
  }
}

export class Leases {
  private young: Lease[] = []
  private readonly watched = new Set<Lease>()
  private readonly collector = new FinalizationRegistry<Lease>((lease) => lease.end())
  private isAgingSoon = false

  grant(owner: object, holding: Holding): Lease {
    if (this.young.length >= YOUNG_LIMIT) this.watchYoung()
    if (!this.isAgingSoon) this.ageSoon()
    const lease = new Lease(this, holding, owner)
    this.young.push(lease)
    return lease
  }

  forget(lease: Lease): void {
    if (lease.youngOwner === undefined) {
      this.watched.delete(lease)
      this.collector.unregister(lease)
    } else if (this.young.at(-1) === lease) {
      this.young.pop()
    } else {
      this.young.splice(this.young.indexOf(lease), 1)
    }
  }

  endAll(): void {
    for (const lease of [...this.young, ...this.watched]) lease.end()
  }

  private ageSoon(): void {
    this.isAgingSoon = true
    setTimeout(() => {
      this.isAgingSoon = false
      this.watchYoung()
    }, YOUNG_MS).unref()
  }

  private watchYoung(): void {
    for (const lease of this.young) {
      this.collector.register(lease.youngOwner as object, lease, lease)
      lease.youngOwner = undefined
      this.watched.add(lease)
    }
    this.young = []
  }
}
