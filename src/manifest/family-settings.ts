import type { TableSettings } from '../sstable/format.js'

const MIB = 1024 * 1024

/** A comparator, merge operator or compaction filter. */
export interface Extension {
  /** For one that is built in, RocksDB's name. */
  name: string
  /** A plugin's URL. It is never stored: opening a directory must not run code that the directory names. */
  module?: string
}

/** How one family is tuned and extended. Plain data, so that it crosses to workers. */
export interface FamilySettings extends TableSettings {
  writeBufferSize: number
  targetFileSize: number
  levelBaseSize: number
  /** Infinity for no blob files. */
  minBlobSize: number
  compaction: 'leveled' | 'universal' | { fifoMaxBytes: number }
  comparator?: Extension
  mergeOperator?: Extension
  compactionFilter?: Extension
  /** Set by the writer, with a time to live: the family's values in lower-numbered logs are from before it had one. */
  stampedFromLog?: number
}

export const DEFAULT_SETTINGS: FamilySettings = {
  writeBufferSize: 64 * MIB,
  blockSize: 4096,
  targetFileSize: 64 * MIB,
  levelBaseSize: 256 * MIB,
  compression: 'lz4',
  bloomBitsPerKey: 10,
  prefixLength: 0,
  minBlobSize: Number.POSITIVE_INFINITY,
  compaction: 'leveled',
}

/** The numbers that each numeric setting may be. */
export const SETTING_RANGES = {
  writeBufferSize: [1, 2048 * MIB],
  blockSize: [1, 1024 * MIB],
  targetFileSize: [1, Number.MAX_SAFE_INTEGER],
  levelBaseSize: [1, Number.MAX_SAFE_INTEGER],
  bloomBitsPerKey: [0, 100],
  prefixLength: [0, 65535],
  minBlobSize: [0, Number.MAX_SAFE_INTEGER],
  fifoMaxBytes: [1, Number.MAX_SAFE_INTEGER],
  ttlSeconds: [Number.MIN_VALUE, Number.POSITIVE_INFINITY],
} as const

/** The settings that one family may take over from another: those that never change what a read returns. */
export function tuningOf(settings: Partial<FamilySettings>): Partial<FamilySettings> {
  const { comparator, mergeOperator, compactionFilter, ttlSeconds, compaction, ...tuning } = settings
  return typeof compaction === 'string' ? { ...tuning, compaction } : tuning
}

export function familyLabel(name: string, path: string): string {
  return `The column family "${name}" of ${path}`
}
