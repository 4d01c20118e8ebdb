import type { TableSettings } from '../sstable/table-builder.js'

const MIB = 1024 * 1024

/** How one family is tuned. Plain data, so that it crosses to workers. */
export interface FamilySettings extends TableSettings {
  writeBufferSize: number
  targetFileSize: number
  levelBaseSize: number
}

export const DEFAULT_SETTINGS: FamilySettings = {
  writeBufferSize: 64 * MIB,
  blockSize: 4096,
  targetFileSize: 64 * MIB,
  levelBaseSize: 256 * MIB,
  compression: 'lz4',
  bloomBitsPerKey: 10,
}

/** The numbers that each numeric setting may be. */
export const SETTING_RANGES = {
  writeBufferSize: [1, 2048 * MIB],
  blockSize: [1, 1024 * MIB],
  targetFileSize: [1, Number.MAX_SAFE_INTEGER],
  levelBaseSize: [1, Number.MAX_SAFE_INTEGER],
  bloomBitsPerKey: [0, 100],
} as const
