import { equalBytes, Slice } from '../base/bytes.js'
import { DELETE, RANGE_DELETE } from '../base/entry.js'
import { isAbove, type KeyBounds, spanAround, UNBOUNDED } from '../base/key-order.js'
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
  const start = view.isEmpty ? undefined : startOf(view, bounds)
  if (!start) return batch
  const { upper, includesUpper } = bounds.upper ? bounds : spanOf(view)
  const end = upper as Slice
  if (order.compare(start, end) >= (includesUpper ? 1 : 0)) return batch
  // Only the order of bytes has a known next key.
  if (includesUpper && !order.isBytewise) batch.add(DELETE, id, end.asArray(), undefined)
  const limit = includesUpper && order.isBytewise ? followingKey(end) : end
  return batch.add(RANGE_DELETE, id, start.asArray(), limit.asArray())
}

/**
 * For keys that lie scattered, which no tombstone can name. It takes in keys that are deleted already:
 * that delete may be unlogged, and a crash would then bring them back.
 */
export function pickingBatch({ id, view }: Family, bounds: KeyBounds, accepts: (key: Slice) => boolean): BatchRecord {
  const batch = new BatchRecord()
  const entries = cursorOver(view.order, view.layers, bounds, false)
  let previous: Slice | undefined
  try {
    for (let found = seekToLower(entries, bounds); found; found = entries.next()) {
      const { key, type } = entries.entry
      if (isAbove(view.order, key, bounds)) break
      if (type === DELETE || !accepts(key) || (previous && equalBytes(key, previous))) continue
      previous = copyOf(key)
      batch.add(DELETE, id, previous.asArray(), undefined)
    }
    return batch
  } finally {
    entries.close()
  }
}

/** Without reading any file. The family must not be empty. */
function spanOf({ memtables, version, order }: ReadView): KeyBounds {
  return spanAround(order, [...memtables.flatMap((memtable) => memtable.span() ?? []), ...version.tables])
}

function startOf(view: ReadView, bounds: KeyBounds): Slice | undefined {
  const { lower, includesLower } = bounds
  if (!lower) return view.order.isBytewise ? new Slice() : spanOf(view).lower
  if (includesLower) return lower
  if (view.order.isBytewise) return followingKey(lower)
  const entries = cursorOver(view.order, view.layers, UNBOUNDED, false)
  try {
    return seekToLower(entries, bounds) ? copyOf(entries.entry.key) : undefined
  } finally {
    entries.close()
  }
}
