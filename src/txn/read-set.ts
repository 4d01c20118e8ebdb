import { describeBytes, type Slice } from '../base/bytes.js'
import { VarveError } from '../base/errors.js'
import { isAbove, isBelow, type KeyBounds } from '../base/key-order.js'
import { copyOf, SliceCopy } from '../base/slab.js'
import type { Family } from '../engine/family.js'
import type { WriteGroup } from '../engine/write-group.js'
import { type KeyCursor, WrappingCursor } from '../iterator/key-cursor.js'
import { isEmpty, type KeyRegion, keyOf, point } from './claims.js'

/** Keys that nobody else may have written after `since`. */
export interface Dependency extends KeyRegion {
  readonly since: number
}

/**
 * Needs no history of its own: a transaction's snapshot makes the tree keep every newer write, and the
 * layers that hold none are passed over at a glance.
 */
export function checkUnchanged(region: KeyRegion, since: number, unapplied: WriteGroup | undefined): void {
  if (isEmpty(region)) return
  const { family, bounds } = region
  if (!family.view.hasWriteSince(bounds, since) && !unapplied?.layerOf(family)?.hasWriteSince(bounds, since)) return
  const key = keyOf(bounds)
  const what = key ? `the key ${describeBytes(key)}` : 'a range of keys'
  throw conflict(`Another write changed ${what} in "${family.name}", which the transaction depends on.`)
}

export function conflict(reason: string): VarveError {
  return new VarveError('VARVE_CONFLICT', `${reason} Nothing was written: run the transaction again.`)
}

/** What a transaction has read and must find unchanged when it commits. */
export class ReadSet {
  readonly all: Dependency[] = []
  /** Once reads are many, a key that is read again is not listed again. */
  private listedKeys: Set<string> | undefined

  addKey(family: Family, key: Slice, since: number): void {
    if (this.all.length >= 64) {
      this.listedKeys ??= new Set()
      if (this.listedKeys.size === this.listedKeys.add(`${family.id} ${key.toLatin1()}`).size) return
    }
    this.all.push({ family, bounds: point(copyOf(key)), since })
  }

  track(cursor: KeyCursor, family: Family, bounds: KeyBounds, since: number): KeyCursor {
    return new TrackedCursor(cursor, family, bounds, (walked) => this.all.push({ family, bounds: walked, since }))
  }
}

/** Records the stretches that a cursor really passes over: each jump starts one, and each step widens it. */
class TrackedCursor extends WrappingCursor {
  private walked!: KeyBounds
  private lowest = new SliceCopy()
  private highest = new SliceCopy()

  constructor(
    inner: KeyCursor,
    private readonly family: Family,
    private readonly limits: KeyBounds,
    private readonly record: (walked: KeyBounds) => void,
  ) {
    super(inner)
  }

  protected override jumped(found: boolean, forward: boolean, target: Slice | undefined): boolean {
    const { limits } = this
    const { order } = this.family
    this.lowest = new SliceCopy()
    this.highest = new SliceCopy()
    const walked = { ...limits }
    this.walked = walked
    if (forward && target && !isBelow(order, target, limits)) this.moveLower(target)
    if (!forward && target && !isAbove(order, target, limits)) this.moveUpper(target)
    if (found && forward) this.moveUpper(this.key)
    if (found && !forward) this.moveLower(this.key)
    this.record(walked)
    return found
  }

  protected stepped(found: boolean, forward: boolean): boolean {
    const { walked, limits, key } = this
    const { order } = this.family
    if (!found && forward) Object.assign(walked, { upper: limits.upper, includesUpper: limits.includesUpper })
    else if (!found) Object.assign(walked, { lower: limits.lower, includesLower: limits.includesLower })
    else if (forward && isAbove(order, key, walked)) this.moveUpper(key)
    else if (!forward && isBelow(order, key, walked)) this.moveLower(key)
    return found
  }

  private moveLower(key: Slice): void {
    this.walked.lower = this.lowest.set(key)
    this.walked.includesLower = true
  }

  private moveUpper(key: Slice): void {
    this.walked.upper = this.highest.set(key)
    this.walked.includesUpper = true
  }
}
