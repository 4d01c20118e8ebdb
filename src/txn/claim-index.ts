import { overlap } from '../base/key-order.js'
import type { Family } from '../engine/family.js'
import { type Claim, keyOf } from './claims.js'

interface Item<T> {
  readonly holder: T
  readonly claim: Claim
}

interface FamilyItems<T> {
  /** By key. */
  readonly points: Map<string, Item<T>[]>
  readonly ranges: Item<T>[]
}

/** Finds who has claims that clash with a given one. */
export class ClaimIndex<T extends { readonly claims: readonly Claim[] }> {
  private readonly families = new Map<Family, FamilyItems<T>>()
  readonly holders = new Set<T>()

  add(holder: T): void {
    this.holders.add(holder)
    for (const claim of holder.claims) {
      const items: FamilyItems<T> = this.families.get(claim.family) ?? { points: new Map(), ranges: [] }
      this.families.set(claim.family, items)
      const key = keyOf(claim.bounds)?.toLatin1()
      if (key !== undefined && !items.points.has(key)) items.points.set(key, [])
      const list = key === undefined ? items.ranges : items.points.get(key)
      list?.push({ holder, claim })
    }
  }

  remove(holder: T): void {
    if (!this.holders.delete(holder)) return
    for (const claim of holder.claims) {
      const { points, ranges } = this.families.get(claim.family) as FamilyItems<T>
      const key = keyOf(claim.bounds)?.toLatin1()
      const list = (key === undefined ? ranges : points.get(key)) as Item<T>[]
      list.splice(
        list.findIndex((item) => item.holder === holder),
        1,
      )
      if (key !== undefined && list.length === 0) points.delete(key)
    }
    if (this.holders.size === 0) this.families.clear()
  }

  /** For each key, the latest first. With `before`, and where that is listed itself, only those added earlier. */
  *clashingWith({ family, bounds, isExclusive }: Claim, before?: T): Generator<T> {
    const items = this.families.get(family)
    if (!items) return
    const key = keyOf(bounds)
    for (const list of [...(key ? [items.points.get(key.toLatin1()) ?? []] : items.points.values()), items.ranges]) {
      // A queue is served from its front, so that is where a holder who is asked about again will be.
      const own = before && this.holders.has(before) ? list.findIndex((item) => item.holder === before) : -1
      for (let i = (own < 0 ? list.length : own) - 1; i >= 0; i--) {
        const { holder, claim } = list[i]
        if ((isExclusive || claim.isExclusive) && overlap(family.order, bounds, claim.bounds)) yield holder
      }
    }
  }
}
