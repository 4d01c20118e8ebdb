// Space that a rewrite would give back, though no level is over its size: what deletes hide, what has
// expired, and blob files that are mostly dead.

import { hasExpired } from '../base/expiry.js'
import { halfOpen, type KeyBounds } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import { type StoredLayer, spread } from '../iterator/layer.js'
import type { RangeTombstones } from '../iterator/range-tombstones.js'
import { bytesOf } from '../manifest/version.js'
import type { BlobMeta } from '../sstable/blob-file.js'
import type { TableCounts } from '../sstable/format.js'
import type { Run } from '../sstable/run.js'
import type { TableFile } from '../sstable/table-file.js'
import { type Compaction, isFree, pushDown, type Situation } from './compaction.js'

/** A rewrite is due when it would free this share of what it reads. */
const WORTHWHILE_SHARE = 0.25
const FEWEST_WORTHWHILE_BYTES = 4096
const SPARSE_BLOB_SHARE = 0.5
const SAMPLED_SPANS = 32

/** A memtable or a table, as far as its deletes go. */
export interface Deleter {
  bounds: KeyBounds
  bytes: number
  counts: TableCounts
  hasBlobs?: boolean
  /** Of entries beneath its range tombstones. */
  coveredBytes(): number
}

export function isWorthRewriting(deleter: Deleter, older: readonly Run[]): boolean {
  const { bounds, bytes, counts, hasBlobs, coveredBytes } = deleter
  if (counts.deletes + counts.rangeDeletes === 0) return false
  const below = older.flatMap((run) => run.overlapping(bounds))
  const belowBytes = bytesOf(below)
  const belowEntries = sumOf(below, ({ meta }) => meta.counts?.entries ?? meta.size / 100)
  const hiddenBytes = belowBytes * Math.min(1, counts.deletes / Math.max(1, belowEntries))
  const garbage =
    hiddenBytes + (bytes * counts.deletes) / counts.entries + (counts.rangeDeletes > 0 ? coveredBytes() : 0)
  // The bytes that count for a table with blobs are not its own.
  const floor = hasBlobs || below.some(({ meta }) => meta.blobFiles) ? 0 : FEWEST_WORTHWHILE_BYTES
  return garbage >= Math.max(floor, (bytes + belowBytes) * WORTHWHILE_SHARE)
}

export function bytesCoveredBy(tombstones: RangeTombstones | undefined, layers: readonly StoredLayer[]): number {
  const spans = tombstones?.flattened(-1, Number.POSITIVE_INFINITY) ?? []
  const sampled = spread(spans.length, SAMPLED_SPANS).map((i) => halfOpen(spans[i].start, spans[i].end))
  const bytes = sumOf(sampled, (bounds) => sumOf(layers, (layer) => layer.measure(bounds).bytes))
  return (bytes * spans.length) / Math.max(1, sampled.length)
}

/** A table holds only writes from before it was made. */
export function hasWhollyExpired({ meta }: TableFile, { settings, now }: Situation): boolean {
  return settings.ttlSeconds !== undefined && hasExpired(meta.createdAt ?? 0, settings.ttlSeconds, now)
}

/** The blob files whose live values a compaction should move on. */
export function sparseBlobFiles(blobs: readonly BlobMeta[]): number[] {
  return blobs.filter((blob) => blob.garbageBytes >= blob.bytes * SPARSE_BLOB_SHARE).map((blob) => blob.number)
}

/** Measuring reads indexes, so it is done once for each table. */
const coveredBytesOf = new WeakMap<TableFile, number>()

export function pickGarbage(situation: Situation): Compaction | undefined {
  const { version, busyLevels } = situation
  const sparse = new Set(sparseBlobFiles(version.blobMetas))
  for (const [depth, { level, tables }] of version.runs.entries()) {
    if (busyLevels.has(level)) continue
    const older = version.runs.slice(depth + 1)
    for (const table of tables) {
      const isDue = hasWhollyExpired(table, situation) || hidesMuch(table, older, situation)
      if (!isDue && !table.meta.blobFiles?.some((number) => sparse.has(number))) continue
      // A filter that replaces values would leave the new blob files sparse in turn, without end.
      const compaction = { ...pushDown(version, level, [table]), isUnfiltered: !isDue }
      if (isFree(situation, compaction)) return compaction
    }
  }
  return undefined
}

function hidesMuch(table: TableFile, older: readonly Run[], { oldestSnapshot }: Situation): boolean {
  const { counts, size, largestSequence, blobFiles } = table.meta
  // While a snapshot may need what is hidden, a rewrite would keep it, and be due again at once.
  if (!counts || largestSequence > oldestSnapshot) return false
  const coveredBytes = (): number => {
    // Tombstones that a snapshot made us keep lie in one table with what they cover.
    const covered = coveredBytesOf.get(table) ?? (older.length > 0 ? bytesCoveredBy(table.tombstones, older) : size)
    coveredBytesOf.set(table, covered)
    return covered
  }
  return isWorthRewriting(
    { bounds: table, bytes: size, counts, hasBlobs: blobFiles !== undefined, coveredBytes },
    older,
  )
}
