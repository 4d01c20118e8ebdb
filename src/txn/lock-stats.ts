import { describeBytes } from '../base/bytes.js'
import type { KeyBounds } from '../base/key-order.js'
import { keyOf } from './claims.js'
import type { LockBid, LockTable } from './lock-table.js'

/** One lock that is held, or waited for. */
export interface LockStats {
  /** The same for all locks of one transaction. */
  owner: number
  family: string
  /** For people to read, such as `"a"`, `["a", "b")` or `all`. */
  keys: string
  mode: 'shared' | 'exclusive'
  /** `writing` is a write that waits for others' locks. */
  state: 'held' | 'waiting' | 'writing'
}

export function lockStats({ granted, waiting }: LockTable): LockStats[] {
  const list = (requests: Iterable<LockBid>, state: LockStats['state']): LockStats[] =>
    [...requests].flatMap(({ owner, claims }) =>
      claims.map(({ family, bounds, isExclusive }) => ({
        owner: owner.id,
        family: family.name,
        keys: describeBounds(bounds),
        mode: isExclusive ? 'exclusive' : 'shared',
        state,
      })),
    )
  return [
    ...list(granted.holders, 'held'),
    ...list(waiting.lock.holders, 'waiting'),
    ...list(waiting.write.holders, 'writing'),
  ]
}

function describeBounds(bounds: KeyBounds): string {
  const { lower, includesLower, upper, includesUpper } = bounds
  const key = keyOf(bounds)
  if (key) return describeBytes(key)
  if (!lower && !upper) return 'all'
  const from = lower ? (includesLower ? '[' : '(') + describeBytes(lower) : '(…'
  return `${from}, ${upper ? describeBytes(upper) + (includesUpper ? ']' : ')') : '…)'}`
}
