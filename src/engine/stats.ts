import type { StallCause } from './events.js'
import type { Meters } from './meters.js'
import type { Tree } from './tree.js'

/** Plain data. Counts run from when the database was opened. */
export interface Stats {
  families: Record<string, FamilyStats>
  /** Logs that hold unflushed writes. */
  walBytes: number
  cache: { capacityBytes: number; usedBytes: number; hits: number; misses: number }
  /** How often a table's bloom filter was asked, and how often it spared reading the table. */
  filter: { checks: number; rejections: number }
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
}

export function collectStats(tree: Tree, meters: Meters, walBytes: number): Stats {
  const { cache, filterChecks, filterRejections } = tree.store
  const { oldest, count } = tree.snapshots
  const families = tree.liveFamilies.map(({ name, active, sealedBytes, version }): [string, FamilyStats] => [
    name,
    {
      memtableBytes: active.bytes + sealedBytes,
      levels: version.levels.map((tables, level) => ({ files: tables.length, bytes: version.levelBytes[level] })),
    },
  ])
  return {
    families: Object.fromEntries(families),
    walBytes,
    cache: { capacityBytes: cache.capacityBytes, usedBytes: cache.usedBytes, hits: cache.hits, misses: cache.misses },
    filter: { checks: filterChecks, rejections: filterRejections },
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
