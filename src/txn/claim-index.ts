import { overlap } from '../base/key-order.js'
import { lowerBound } from '../base/lists.js'
import type { Family } from '../engine/family.js'
import { type Claim, isEmpty, keyOf } from './claims.js'

interface Holder {
  readonly claims: readonly Claim[]
  readonly order: number
}

interface Item<T> {
  readonly holder: T
  readonly claim: Claim
}

/** A family's claims of one mode. Each list is in the order of its holders. */
class Shelf<T> {
  readonly points = new Map<string, Item<T>[]>()
  readonly ranges: Item<T>[] = []
}

/** Finds who has claims that clash with a given one. */
export class ClaimIndex<T extends Holder> {
  readonly holders = new Set<T>()
  private readonly exclusive = new Map<Family, Shelf<T>>()
  private readonly shared = new Map<Family, Shelf<T>>()

  add(holder: T): void {
    this.holders.add(holder)
    for (const claim of holder.claims) {
      const list = this.listFor(claim)
      list.splice(countBefore(list, holder.order + 1), 0, { holder, claim })
    }
  }

  /** Returns whether it was there. */
  remove(holder: T): boolean {
    if (!this.holders.delete(holder)) return false
    for (const claim of holder.claims) {
      const list = this.listFor(claim)
      let at = countBefore(list, holder.order + 1) - 1
      while (list[at].holder !== holder) at--
      list.splice(at, 1)
      const key = list.length === 0 && keyOf(claim.bounds)
      if (key) this.shelfFor(claim).points.delete(key.toLatin1())
    }
    if (this.holders.size === 0) for (const shelves of [this.exclusive, this.shared]) shelves.clear()
    return true
  }

  /** Those whose order is below `before`. On any one key and mode, the latest comes first. */
  *clashingWith(wanted: Claim, before = Number.POSITIVE_INFINITY): Generator<T> {
    const { family, bounds, isExclusive } = wanted
    if (this.holders.size === 0 || isEmpty(wanted)) return
    const key = keyOf(bounds)?.toLatin1()
    for (const shelf of [this.exclusive.get(family), isExclusive && this.shared.get(family)]) {
      if (!shelf) continue
      for (const lists of [[shelf.ranges], key === undefined ? shelf.points.values() : [shelf.points.get(key) ?? []]]) {
        for (const list of lists) {
          for (let i = countBefore(list, before) - 1; i >= 0; i--) {
            const { holder, claim } = list[i]
            if (overlap(family.order, bounds, claim.bounds) && !isEmpty(claim)) yield holder
          }
        }
      }
    }
  }

  private shelfFor({ family, isExclusive }: Claim): Shelf<T> {
    return entryOf(isExclusive ? this.exclusive : this.shared, family, () => new Shelf())
  }

  private listFor(claim: Claim): Item<T>[] {
    const { points, ranges } = this.shelfFor(claim)
    const key = keyOf(claim.bounds)
    return key ? entryOf(points, key.toLatin1(), () => []) : ranges
  }
}

function countBefore(list: readonly Item<Holder>[], order: number): number {
  return lowerBound(list.length, (i) => list[i].holder.order < order)
}

function entryOf<K, V>(map: Map<K, V>, key: K, make: () => NoInfer<V>): V {
  if (!map.has(key)) map.set(key, make())
  return map.get(key) as V
}
