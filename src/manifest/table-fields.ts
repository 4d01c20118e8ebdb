// A table's entry in an edit:
//
//   | number | size | smallest key | largest key | smallest sequence | largest sequence | further fields | 1 |
//
// Each further field is an id and a sized run of bytes.

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter } from '../base/byte-writer.js'
import { decodeInternalKey, encodeInternalKey } from '../base/entry.js'
import { unsupported } from '../base/errors.js'
import type { TableMeta } from '../sstable/format.js'

const END = 1
const OLDEST_BLOB_FILE = 4
const CREATED_AT = 6
// Our own, which RocksDB skips.
const COUNTS = 0x401
const BLOB_FILES = 0x402
/** A field with this bit changes how the table is read. */
const MUST_BE_UNDERSTOOD = 64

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

export function readTableMeta(input: ByteReader): TableMeta {
  const meta: TableMeta = {
    number: input.varint(),
    size: input.varint(),
    smallest: decodeInternalKey(input.sized(), input.file),
    largest: decodeInternalKey(input.sized(), input.file),
    smallestSequence: input.varint(),
    largestSequence: input.varint(),
  }
  readFurtherFields(input, END, (id, value) => {
    if (id === CREATED_AT) meta.createdAt = value.roundedVarint()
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
    if (id & MUST_BE_UNDERSTOOD) throw unsupported(input.file, `the file property ${id}`)
    const value = new ByteReader(input.file, input.sized())
    visit?.(id, value)
  }
}
