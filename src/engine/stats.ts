import { sumOf } from '../base/lists.js'
import type { StallCause } from './events.js'
import type { Meters } from './meters.js'
import type { Tree } from './tree.js'

export interface EngineStats {
  families: Record<string, FamilyStats>
  /** Logs that hold unflushed writes. */
  walBytes: number
  cache: { capacityBytes: number; usedBytes: number; hits: number; misses: number }
  /** How often a table's bloom filter was asked, and how often it spared reading the table. */
  filter: { checks: number; rejections: number }
  /** Deleted and expired keys that scans have stepped over. */
  deadKeysSkipped: number
  /** Batches as they were written, with their headers. */
  bytesWritten: number
  flushes: { count: number; bytesWritten: number }
  compactions: { count: number; bytesRead: number; bytesWritten: number }
  stalls: { count: number; durationMs: number; byCause: Record<StallCause, number> }
  /** Old versions are kept for as long as a snapshot can see them. Transactions hold snapshots too. */
  snapshots: { count: number; oldest: { sequence: number; ageMs: number } | null }
}

export interface FamilyStats {
  memtableBytes: number
  /** Seven, from level 0. */
  levels: { files: number; bytes: number }[]
  /** Garbage is values that no table points to any more, in files that still hold others. */
  blobs: { files: number; bytes: number; garbageBytes: number }
}

export function collectStats(tree: Tree, meters: Meters, walBytes: number): EngineStats {
  const { cache, filterChecks, filterRejections } = tree.store
  const { oldest, count } = tree.snapshots
  const families = tree.liveFamilies.map(({ name, active, sealedBytes, version }): [string, FamilyStats] => [
    name,
    {
      memtableBytes: active.bytes + sealedBytes,
      levels: version.levels.map((tables, level) => ({ files: tables.length, bytes: version.levelBytes[level] })),
      blobs: {
        files: version.blobMetas.length,
        bytes: version.blobBytes,
        garbageBytes: sumOf(version.blobMetas, (blob) => blob.garbageBytes),
      },
    },
  ])
  return {
    families: Object.fromEntries(families),
    walBytes,
    cache: { capacityBytes: cache.capacityBytes, usedBytes: cache.usedBytes, hits: cache.hits, misses: cache.misses },
    filter: { checks: filterChecks, rejections: filterRejections },
    deadKeysSkipped: tree.store.deadKeysSkipped,
    bytesWritten: meters.bytesWritten,
    flushes: { count: meters.flushes, bytesWritten: meters.bytesFlushed },
    compactions: {
      count: meters.compactions,
      bytesRead: meters.compactionBytesRead,
      bytesWritten: meters.compactionBytesWritten,
    },
    stalls: {
      count: Object.values(meters.stalls).reduce((sum, stalls) => sum + stalls),
      durationMs: meters.stallMs,
      byCause: { ...meters.stalls },
    },
    snapshots: { count, oldest: oldest ? { sequence: oldest.sequence, ageMs: Date.now() - oldest.takenAt } : null },
  }
}
