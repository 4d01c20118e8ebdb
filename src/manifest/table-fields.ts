// A table's entry in an edit:
//
//   | number | size | smallest key | largest key | smallest sequence | largest sequence | further fields | 1 |
//
// Each further field is an id and a sized run of bytes. Older layouts stop after the keys or the sequences.

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter } from '../base/byte-writer.js'
import { decodeInternalKey, encodeInternalKey, MAX_SEQUENCE } from '../base/entry.js'
import { unsupported } from '../base/errors.js'
import type { TableMeta } from '../sstable/format.js'

const END = 1
const OLDEST_BLOB_FILE = 4
const CREATED_AT = 6
const EPOCH = 13
const DATA_PATH = 65
// Our own, which RocksDB skips.
const COUNTS = 0x401
const BLOB_FILES = 0x402
/** A field with this bit changes how the table is read. */
const MUST_BE_UNDERSTOOD = 64
const SEVERAL_PATHS = 'tables in other directories (db_paths)'

export function writeTableMeta(output: ByteWriter, meta: TableMeta): void {
  const field = (id: number, numbers: number[]): void => {
    const value = new ByteWriter()
    for (const number of numbers) value.varint(number)
    output.varint(id).sizedSlice(value.contents())
  }
  const { createdAt, counts, blobFiles } = meta
  output.varint(meta.number).varint(meta.size)
  output.sizedSlice(encodeInternalKey(meta.smallest)).sizedSlice(encodeInternalKey(meta.largest))
  output.varint(meta.smallestSequence).varint(meta.largestSequence)
  if (createdAt) field(CREATED_AT, [createdAt])
  if (counts) field(COUNTS, [counts.entries, counts.deletes, counts.rangeDeletes])
  if (blobFiles) field(OLDEST_BLOB_FILE, blobFiles.slice(0, 1))
  if (blobFiles && blobFiles.length > 1) field(BLOB_FILES, blobFiles)
  output.varint(END)
}

/** The tags that add a table, oldest layout first. */
export const TABLE_TAGS = { keysOnly: 7, withSequences: 100, withPath: 102, withFields: 103 }

/** Where the sequences are not known, the smallest is above the largest, as RocksDB has it. */
export function readTableMeta(input: ByteReader, tag: number): TableMeta {
  const number = input.varint()
  if (tag === TABLE_TAGS.withPath && input.varint() !== 0) throw unsupported(input.file, SEVERAL_PATHS)
  const hasSequences = tag !== TABLE_TAGS.keysOnly
  const meta: TableMeta = {
    number,
    size: input.varint(),
    smallest: decodeInternalKey(input.sized(), input.file),
    largest: decodeInternalKey(input.sized(), input.file),
    smallestSequence: hasSequences ? Math.min(input.roundedVarint(), MAX_SEQUENCE) : MAX_SEQUENCE,
    largestSequence: hasSequences ? input.varint() : 0,
  }
  if (tag !== TABLE_TAGS.withFields) return meta
  readFurtherFields(input, END, (id, value) => {
    if (id === CREATED_AT) meta.createdAt = value.roundedVarint()
    else if (id === EPOCH) meta.epoch = value.roundedVarint()
    else if (id === COUNTS)
      meta.counts = { entries: value.varint(), deletes: value.varint(), rangeDeletes: value.varint() }
    else if (id === OLDEST_BLOB_FILE || id === BLOB_FILES) {
      meta.blobFiles = [value.varint()]
      while (!value.done) meta.blobFiles.push(value.varint())
    }
  })
  return meta
}

export function readFurtherFields(
  input: ByteReader,
  end: number,
  visit?: (id: number, value: ByteReader) => void,
): void {
  for (let id = input.varint(); id !== end; id = input.varint()) {
    if (id & MUST_BE_UNDERSTOOD)
      throw unsupported(input.file, id === DATA_PATH ? SEVERAL_PATHS : `the file property ${id}`)
    const value = new ByteReader(input.file, input.sized())
    visit?.(id, value)
  }
}
