import type { Slice } from '../base/bytes.js'
import { BLOB_INDEX, DELETE, type Entry } from '../base/entry.js'
import { hasExpired, nowInSeconds, stampOf } from '../base/expiry.js'
import { between, isAbove, isBelow, type KeyBounds, UNBOUNDED } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import type { ReadView } from './read-view.js'

/** Of each layer. A range with no more blocks than this is counted exactly. */
const SAMPLED_BLOCKS = 24

/**
 * Indexes say how much each layer holds around the bounds. A sample of its entries then says what share
 * lies within them, and what share of that is the live version of its key.
 */
export function estimateRange(
  view: ReadView,
  bounds: KeyBounds,
  accepts?: (key: Slice) => boolean,
): { bytes: number; keys: number } {
  const { order, version } = view
  let bytes = 0
  let keys = 0
  let storedEntries = 0
  for (const [depth, layer] of view.layers.entries()) {
    const sample = { seen: 0, inside: 0, live: 0 }
    const extent = layer.measure(bounds, SAMPLED_BLOCKS, (entry) => {
      sample.seen++
      if (isBelow(order, entry.key, bounds) || isAbove(order, entry.key, bounds) || accepts?.(entry.key) === false)
        return
      sample.inside++
      if (isLive(view, entry)) sample.live++
    })
    if (sample.seen === 0) continue
    bytes += (extent.bytes * sample.inside) / sample.seen
    keys += (extent.entries * sample.live) / sample.seen
    if (depth >= view.memtables.length) storedEntries += (extent.entries * sample.inside) / sample.seen
  }
  if (storedEntries > 0 && version.blobMetas.length > 0) {
    const liveBlobBytes = sumOf(version.blobMetas, (blob) => blob.bytes - blob.garbageBytes)
    bytes += (liveBlobBytes * storedEntries) / sumOf(version.runs, (run) => run.measure(UNBOUNDED).entries)
  }
  return { bytes: Math.round(bytes), keys: Math.round(keys) }
}

function isLive(view: ReadView, { key, value, type, sequence }: Entry): boolean {
  if (type === DELETE || view.hasWriteSince(between(key, key), sequence)) return false
  if (view.ttlSeconds === undefined) return true
  const stamp = stampOf(type === BLOB_INDEX ? view.readBlob(key, value) : value)
  return !hasExpired(stamp ?? 0, view.ttlSeconds, nowInSeconds())
}
