// A table, in RocksDB's block-based format, version 5:
//
//   table    | data blocks | filter | index | range tombstones | properties | metaindex | footer |
//   block    | contents, perhaps compressed | compression (1) | checksum of both (4) |
//   handle   | offset (varint) | size without the five trailing bytes (varint) |
//   footer   | checksum type (1) | metaindex handle, index handle, zeros (40) | version (4) | magic (8) |

import { ByteReader } from '../base/byte-reader.js'
import type { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import type { InternalKey } from '../base/entry.js'
import { corruption } from '../base/errors.js'
import type { PooledFile } from '../fs/open-files.js'

export const BLOCK_TRAILER_BYTES = 5
export const FORMAT_VERSION = 5
export const XXHASH64 = 3

export const FILTER_BLOCK = 'fullfilter.rocksdb.BuiltinBloomFilter'
export const PROPERTIES_BLOCK = 'rocksdb.properties'
export const RANGE_DELETE_BLOCK = 'rocksdb.range_del'

/** The property of a table that was made for ingestion. */
export const EXTERNAL_VERSION = 'external_sst_file.version'
/** Our property of a table whose values end in their time of writing. */
export const HAS_STAMPS = 'varve.ttl'
export const FIXED_PREFIX = 'rocksdb.FixedPrefix.'

const HANDLES_BYTES = 40
const FOOTER_BYTES = 53
const MAGIC_LOW = 0x85f4cff7
const MAGIC_HIGH = 0x88e241b7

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
  /** Not known of a table that RocksDB wrote. */
  counts?: TableCounts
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

export interface Footer {
  checksumType: number
  metaindex: BlockHandle
  index: BlockHandle
}

export function writeHandle(output: ByteWriter, { offset, size }: BlockHandle): ByteWriter {
  return output.varint(offset).varint(size)
}

export function readHandle(input: ByteReader): BlockHandle {
  return { offset: input.varint(), size: input.varint() }
}

export function writeFooter(output: ByteWriter, { checksumType, metaindex, index }: Footer): void {
  const handlesStart = output.u8(checksumType).length
  writeHandle(writeHandle(output, metaindex), index)
  output.zeros(handlesStart + HANDLES_BYTES - output.length)
  output.u32(FORMAT_VERSION).u32(MAGIC_LOW).u32(MAGIC_HIGH)
}

export function readFooter(file: PooledFile): Footer {
  const offset = file.size - FOOTER_BYTES
  if (offset < 0) throw corruption(file.path, 'the file is too short for a table')
  const input = new ByteReader(file.path, file.read(offset, FOOTER_BYTES))
  const checksumType = input.u8()
  const handles = new ByteReader(file.path, new Slice(input.region, input.skip(HANDLES_BYTES), HANDLES_BYTES))
  const version = input.u32()
  if (input.u32() !== MAGIC_LOW || input.u32() !== MAGIC_HIGH) {
    throw corruption(file.path, 'the footer is not that of a table', offset)
  }
  if (version !== FORMAT_VERSION) throw corruption(file.path, `the footer names the format ${version}`, offset)
  return { checksumType, metaindex: readHandle(handles), index: readHandle(handles) }
}
