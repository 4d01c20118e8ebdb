import { sumOf } from '../base/lists.js'
import { bytesOf } from '../manifest/version.js'
import type { StallCause } from './events.js'
import type { Meters } from './meters.js'
import type { Tree } from './tree.js'

export interface EngineStats {
  families: Record<string, FamilyStats>
  /** Logs that hold unflushed writes. */
  walBytes: number
  cache: { capacityBytes: number; usedBytes: number; hits: number; misses: number; hitRate: number }
  /** How often a table's bloom filter was asked, and how often it spared reading the table. */
  filter: { checks: number; rejections: number; hitRate: number }
  /** Deleted and expired keys that scans have stepped over. */
  deadKeysSkipped: number
  /** Batches as they were written, with their headers. */
  bytesWritten: number
  /** Bytes that flushes and compactions wrote, for each byte that flushes wrote. 0 before the first. */
  writeAmplification: number
  flushes: { count: number; bytesWritten: number }
  compactions: { count: number; bytesRead: number; bytesWritten: number }
  /** Writers are slowed down by short waits before they are stopped. Only the stops count as stalls. */
  stalls: { count: number; durationMs: number; slowedMs: number; byCause: Record<StallCause, number> }
  /** Old versions are kept for as long as a snapshot can see them. Transactions hold snapshots too. */
  snapshots: { count: number; oldest: { sequence: number; ageMs: number } | null }
}

export interface FamilyStats {
  memtableBytes: number
  /** Seven, from level 0. */
  levels: { files: number; bytes: number }[]
  /** How many memtables and runs of tables a read may have to look in. */
  readAmplification: number
  /** The bytes of all tables, for each byte of the oldest run, which live data would fill. 0 without tables. */
  spaceAmplification: number
  /** Garbage is values that no table points to any more, in files that still hold others. */
  blobs: { files: number; bytes: number; garbageBytes: number }
}

export function collectStats(tree: Tree, meters: Meters, walBytes: number): EngineStats {
  const { cache, filterChecks, filterRejections } = tree.store
  const { oldest, count } = tree.snapshots
  const families = tree.liveFamilies.map(({ name, active, sealedBytes, version, view }): [string, FamilyStats] => [
    name,
    {
      memtableBytes: active.bytes + sealedBytes,
      levels: version.levels.map((tables, level) => ({ files: tables.length, bytes: version.levelBytes[level] })),
      readAmplification: view.layers.length,
      spaceAmplification: ratio(bytesOf(version.tables), bytesOf(version.runs.at(-1)?.tables ?? [])),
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
    cache: {
      capacityBytes: cache.capacityBytes,
      usedBytes: cache.usedBytes,
      hits: cache.hits,
      misses: cache.misses,
      hitRate: ratio(cache.hits, cache.hits + cache.misses),
    },
    filter: { checks: filterChecks, rejections: filterRejections, hitRate: ratio(filterRejections, filterChecks) },
    deadKeysSkipped: tree.store.deadKeysSkipped,
    bytesWritten: meters.bytesWritten,
    writeAmplification: ratio(meters.bytesFlushed + meters.compactionBytesWritten, meters.bytesFlushed),
    flushes: { count: meters.flushes, bytesWritten: meters.bytesFlushed },
    compactions: {
      count: meters.compactions,
      bytesRead: meters.compactionBytesRead,
      bytesWritten: meters.compactionBytesWritten,
    },
    stalls: {
      count: Object.values(meters.stalls).reduce((sum, stalls) => sum + stalls),
      durationMs: meters.stallMs,
      slowedMs: meters.slowedMs,
      byCause: { ...meters.stalls },
    },
    snapshots: { count, oldest: oldest ? { sequence: oldest.sequence, ageMs: Date.now() - oldest.takenAt } : null },
  }
}

function ratio(part: number, whole: number): number {
  return whole === 0 ? 0 : part / whole
}
