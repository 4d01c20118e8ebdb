// A family's settings, to and from its two sections of OPTIONS.

import { BYTEWISE } from '../base/key-order.js'
import { MERGE_OPERATOR_NAMES } from '../base/merge-operators.js'
import { FIXED_PREFIX, FORMAT_VERSION } from '../sstable/format.js'
import { type Extension, type FamilySettings, SETTING_RANGES } from './family-settings.js'
import { escapeText, OWN_KEY, type Section, unescapeText } from './options-text.js'

export const TTL_KEY = `${OWN_KEY}ttlSeconds`
/** Says that an unknown comparator or merge operator is a plugin of ours, and not a class of RocksDB's. */
export const PLUGINS_KEY = `${OWN_KEY}plugins`
const STAMPED_FROM_KEY = `${OWN_KEY}stampedFromLog`

const NONE = 'nullptr'
const STYLES = {
  leveled: 'kCompactionStyleLevel',
  universal: 'kCompactionStyleUniversal',
  fifo: 'kCompactionStyleFIFO',
}

/** Undefined removes a key. */
export type SectionChanges = Record<string, string | number | boolean | undefined>

export function familySection(settings: FamilySettings): SectionChanges {
  const { compaction, minBlobSize, prefixLength, comparator, mergeOperator } = settings
  const compression = settings.compression === 'lz4' ? 'kLZ4Compression' : 'kNoCompression'
  const hasBlobs = Number.isFinite(minBlobSize)
  const isFifo = typeof compaction === 'object'
  return {
    comparator: escapeText(comparator?.name ?? BYTEWISE.name),
    merge_operator: mergeOperator ? escapeText(mergeOperator.name) : NONE,
    compression,
    target_file_size_base: settings.targetFileSize,
    max_bytes_for_level_base: settings.levelBaseSize,
    level_compaction_dynamic_level_bytes: compaction === 'leveled',
    compaction_style: STYLES[isFifo ? 'fifo' : compaction],
    ...(isFifo && { compaction_options_fifo: `{max_table_files_size=${compaction.fifoMaxBytes};}` }),
    prefix_extractor: prefixLength > 0 ? FIXED_PREFIX + prefixLength : NONE,
    enable_blob_files: hasBlobs,
    ...(hasBlobs && {
      min_blob_size: minBlobSize,
      blob_compression_type: compression,
      enable_blob_garbage_collection: true,
    }),
    [TTL_KEY]: settings.ttlSeconds,
    [STAMPED_FROM_KEY]: settings.stampedFromLog || undefined,
    ...((comparator?.module ?? mergeOperator?.module) !== undefined && { [PLUGINS_KEY]: true }),
  }
}

export function tableSection({ blockSize, bloomBitsPerKey }: FamilySettings): SectionChanges {
  return {
    block_size: blockSize,
    filter_policy: bloomBitsPerKey > 0 ? `bloomfilter:${bloomBitsPerKey}:false` : NONE,
    checksum: 'kxxHash64',
    format_version: FORMAT_VERSION,
  }
}

/** The settings that shape a family's stored data. The write buffer is each opener's own affair. */
export function settingsFrom(family: Section, table: Section): Partial<FamilySettings> {
  const compression = family.get('compression')
  const filter = table.get('filter_policy')
  const extractor = family.get('prefix_extractor')
  const blobs = family.get('enable_blob_files')
  const settings: { [Name in keyof FamilySettings]?: FamilySettings[Name] | undefined } = {
    targetFileSize: inRange('targetFileSize', family.get('target_file_size_base')),
    levelBaseSize: inRange('levelBaseSize', family.get('max_bytes_for_level_base')),
    blockSize: inRange('blockSize', table.get('block_size')),
    compression: compression === undefined ? undefined : compression === 'kNoCompression' ? 'none' : 'lz4',
    bloomBitsPerKey: filter === NONE ? 0 : inRange('bloomBitsPerKey', filter?.split(':')[1]),
    prefixLength: extractor === NONE ? 0 : inRange('prefixLength', extractor?.split(FIXED_PREFIX)[1]),
    minBlobSize: blobs === 'false' ? Number.POSITIVE_INFINITY : inRange('minBlobSize', family.get('min_blob_size')),
    compaction: compactionFrom(family),
    ttlSeconds:
      inRange('ttlSeconds', family.get(TTL_KEY)) ?? (hasStamps(family) ? Number.POSITIVE_INFINITY : undefined),
    mergeOperator: mergeOperatorFrom(family),
  }
  if (settings.ttlSeconds !== undefined) settings.stampedFromLog = Number(family.get(STAMPED_FROM_KEY)) || 0
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined))
}

function compactionFrom(family: Section): FamilySettings['compaction'] | undefined {
  const style = family.get('compaction_style')
  if (style === STYLES.leveled) return 'leveled'
  if (style === STYLES.universal) return 'universal'
  const limit = /max_table_files_size=(\d+)/.exec(family.get('compaction_options_fifo') ?? '')?.[1]
  const fifoMaxBytes = inRange('fifoMaxBytes', limit)
  return style === STYLES.fifo && fifoMaxBytes ? { fifoMaxBytes } : undefined
}

/** Whether RocksDB has opened the family with a time to live. How long that is, is each opener's own affair. */
function hasStamps(family: Section): boolean {
  return ['compaction_filter', 'compaction_filter_factory', 'merge_operator'].some((key) =>
    /^(\{id=)?(TtlCompactionFilter|TtlMergeOperator|Delete By TTL|Merge By TTL)/.test(family.get(key) ?? ''),
  )
}

/** RocksDB has several ways to write each of its operators. */
function mergeOperatorFrom(family: Section): Extension | undefined {
  const whole = unescapeText(family.get('merge_operator') ?? NONE)
  const name = /^\{id=TtlMergeOperator;user_operator=(.*);\}$/s.exec(whole)?.[1] ?? whole
  if (name === '' || name === NONE) return undefined
  const id = /^\{id=(\w+);(?:delimiter=,;)?\}$/.exec(name)?.[1] ?? name
  // A plugin may go by the short name of one that is built in.
  const longName = Object.entries(MERGE_OPERATOR_NAMES).find(([short]) => short === id && !family.has(PLUGINS_KEY))?.[1]
  return { name: longName ?? id }
}

function inRange(setting: keyof typeof SETTING_RANGES, text: string | undefined): number | undefined {
  const [lowest, highest] = SETTING_RANGES[setting]
  const value = text ? Number(text) : Number.NaN
  return value >= lowest && value <= highest ? value : undefined
}
