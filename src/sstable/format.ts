// A table, in RocksDB's block-based format, version 5:
//
//   table    | data blocks | filter | index | range tombstones | properties | metaindex | footer |
//   block    | contents, perhaps compressed | compression (1) | checksum of both (4) |
//   handle   | offset (varint) | size without the five trailing bytes (varint) |

import type { ByteReader } from '../base/byte-reader.js'
import type { ByteWriter } from '../base/byte-writer.js'
import type { InternalKey } from '../base/entry.js'
import { fileName } from '../fs/file-names.js'

export const BLOCK_TRAILER_BYTES = 5
export const FORMAT_VERSION = 5

export const FILTER_BLOCK = 'fullfilter.rocksdb.BuiltinBloomFilter'
export const PROPERTIES_BLOCK = 'rocksdb.properties'
export const RANGE_DELETE_BLOCK = 'rocksdb.range_del'

/** The property of a table that was made for ingestion. */
export const EXTERNAL_VERSION = 'external_sst_file.version'
/** Our property of a table whose values end in their time of writing. */
export const HAS_STAMPS = 'varve.ttl'
export const FIXED_PREFIX = 'rocksdb.FixedPrefix.'

export interface TableSettings {
  blockSize: number
  compression: 'lz4' | 'none'
  bloomBitsPerKey: number
  /** 0 for no prefix filter. */
  prefixLength: number
  ttlSeconds?: number
}

/** What the manifest knows of a table. */
export interface TableMeta {
  number: number
  size: number
  smallest: InternalKey
  largest: InternalKey
  smallestSequence: number
  largestSequence: number
  /** Unix seconds. */
  createdAt?: number
  /** The blob files that it points into, ascending. Of a table that RocksDB wrote, only the first is known. */
  blobFiles?: number[]
  /** RocksDB does not record them here. */
  counts?: TableCounts
  /** RocksDB's rank among the tables of level 0. We read it, and keep sequences in that order instead. */
  epoch?: number
  /** Whether its name is LevelDB's. Only the directory shows that. */
  hasLevelDbName?: boolean
}

export function tableFileName({ number, hasLevelDbName }: TableMeta): string {
  return fileName(hasLevelDbName ? 'leveldb-table' : 'table', number)
}

export interface TableCounts {
  /** Of every kind, range tombstones included. */
  entries: number
  deletes: number
  rangeDeletes: number
}

/** Whose a table is, as the table itself says. */
export interface FamilyLabel {
  id: number
  name: string | undefined
  comparator?: string | undefined
}

/** The family id of a table that was made for ingestion. */
export const NO_FAMILY = 0x7fffffff

export interface BlockHandle {
  offset: number
  size: number
}

export function writeHandle(output: ByteWriter, { offset, size }: BlockHandle): ByteWriter {
  return output.varint(offset).varint(size)
}

export function readHandle(input: ByteReader): BlockHandle {
  return { offset: input.varint(), size: input.varint() }
}
