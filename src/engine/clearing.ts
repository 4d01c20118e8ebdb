import { Slice } from '../base/bytes.js'
import { DELETE, RANGE_DELETE } from '../base/entry.js'
import { type KeyBounds, spanAround, UNBOUNDED } from '../base/key-order.js'
import { copyOf, followingKey } from '../base/slab.js'
import { seekToLower } from '../iterator/layer.js'
import { cursorOver } from '../iterator/layered-cursor.js'
import { BatchRecord } from '../wal/batch-record.js'
import type { Family } from './family.js'
import type { ReadView } from './read-view.js'

/** The batch that deletes all that a family now holds within the bounds. A tombstone can only say [start, end). */
export function clearingBatch({ id, view }: Family, bounds: KeyBounds): BatchRecord {
  const { order } = view
  const batch = new BatchRecord()
  const held = spanOf(view)
  const start = held && startOf(view, bounds, held)
  if (!start) return batch
  const end = bounds.upper ?? (held.upper as Slice)
  const includesEnd = !bounds.upper || bounds.includesUpper
  if (order.compare(start, end) >= (includesEnd ? 1 : 0)) return batch
  // Only the order of bytes has a known next key.
  if (includesEnd && !order.isBytewise) batch.add(DELETE, id, end.asArray(), undefined)
  return batch.add(
    RANGE_DELETE,
    id,
    start.asArray(),
    (includesEnd && order.isBytewise ? followingKey(end) : end).asArray(),
  )
}

/** Without reading any file. Undefined if the family is empty. */
function spanOf({ memtables, version, order }: ReadView): KeyBounds | undefined {
  const parts = [...memtables.flatMap((memtable) => memtable.span() ?? []), ...version.tables]
  return parts.length === 0 ? undefined : spanAround(order, parts)
}

function startOf(view: ReadView, bounds: KeyBounds, held: KeyBounds): Slice | undefined {
  const { lower, includesLower } = bounds
  if (!lower) return view.order.isBytewise ? new Slice() : held.lower
  if (includesLower) return lower
  if (view.order.isBytewise) return followingKey(lower)
  const entries = cursorOver(view.order, view.layers, UNBOUNDED, false)
  try {
    return seekToLower(entries, bounds) ? copyOf(entries.entry.key) : undefined
  } finally {
    entries.close()
  }
}
