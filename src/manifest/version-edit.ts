// One record of the manifest is one edit, about one family: a run of fields, each after a varint tag.
// Numbers are varints. Names and keys follow a varint length.

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import { unsupported } from '../base/errors.js'
import type { BlobTally } from '../sstable/blob-file.js'
import type { TableMeta } from '../sstable/format.js'
import { readFurtherFields, readTableMeta, TABLE_TAGS, writeTableMeta } from './table-fields.js'

export const LEVEL_COUNT = 7

export interface PlacedTable {
  level: number
  meta: TableMeta
}

export interface VersionEdit {
  /** Default 0. */
  familyId?: number
  addFamily?: string
  dropFamily?: boolean
  comparator?: string
  /** The family's writes in lower-numbered logs are all in tables. */
  logNumber?: number
  removed?: { level: number; number: number }[]
  added?: PlacedTable[]
  addedBlobs?: BlobTally[]
  /** On top of what earlier edits have said. */
  blobGarbage?: BlobTally[]

  // About the whole database.
  databaseId?: string
  nextFileNumber?: number
  lastSequence?: number
  oldestLog?: number
  highestFamilyId?: number
  /** How many edits follow that count only together with this one. */
  remaining?: number

  // Our own, which RocksDB skips.
  /** 1 while the log `oldestLog` must exist, 0 after a clean close. */
  isOpen?: number
  /** The offset of this very edit: all before it is on the disk. */
  syncedLength?: number
}

type DecodedEdit = VersionEdit & Required<Pick<VersionEdit, 'added' | 'removed' | 'addedBlobs' | 'blobGarbage'>>

const COMPARATOR = 1
const REMOVE_TABLE = 6
const ADD_TABLE = Object.values(TABLE_TAGS)
const ADD_FAMILY = 201
const DROP_FAMILY = 202
const ADD_BLOB = 400
const BLOB_GARBAGE = 401
/** A tag with this bit is followed by one sized field, and readers that do not know it pass over it. */
const SKIPPABLE = 8192
const DATABASE_ID = 8193
// LevelDB's and RocksDB's notes to themselves.
const COMPACTION_POINTER = 5
const PREVIOUS_LOG = 9
// RocksDB 6 gave these four the bit, but no length.
const OLD_ADD_BLOB = 8194
const OLD_BLOB_GARBAGE = 8195
const OLD_ADD_LOG = 8196
const OLD_REMOVE_LOGS = 8197
const END_OF_LOG = 1

const NUMBER_TAGS = {
  logNumber: 2,
  nextFileNumber: 3,
  lastSequence: 4,
  oldestLog: 10,
  familyId: 200,
  highestFamilyId: 203,
  remaining: 300,
  isOpen: SKIPPABLE + 0x1600,
  syncedLength: SKIPPABLE + 0x1601,
} as const
type NumberField = keyof typeof NUMBER_TAGS
const NUMBER_FIELDS = new Map(Object.entries(NUMBER_TAGS).map(([field, tag]) => [tag as number, field as NumberField]))

const END_OF_BLOB = 0

export function encodeEdit(edit: VersionEdit): Slice {
  const output = new ByteWriter()
  if (edit.comparator !== undefined) output.varint(COMPARATOR).sizedPayload(edit.comparator)
  for (const [tag, field] of NUMBER_FIELDS) {
    const value = edit[field]
    if (value === undefined) continue
    if (tag & SKIPPABLE) output.varint(tag).sizedSlice(new ByteWriter().varint(value).contents())
    else output.varint(tag).varint(value)
  }
  if (edit.addFamily !== undefined) output.varint(ADD_FAMILY).sizedPayload(edit.addFamily)
  if (edit.databaseId !== undefined) output.varint(DATABASE_ID).sizedPayload(edit.databaseId)
  if (edit.dropFamily) output.varint(DROP_FAMILY)
  for (const { level, number } of edit.removed ?? []) output.varint(REMOVE_TABLE).varint(level).varint(number)
  for (const { level, meta } of edit.added ?? [])
    writeTableMeta(output.varint(TABLE_TAGS.withFields).varint(level), meta)
  // The two empty fields are for a checksum of the whole file.
  for (const blob of edit.addedBlobs ?? []) writeTally(output.varint(ADD_BLOB), blob).u8(0).u8(0).u8(END_OF_BLOB)
  for (const garbage of edit.blobGarbage ?? []) writeTally(output.varint(BLOB_GARBAGE), garbage).u8(END_OF_BLOB)
  return output.contents()
}

export function decodeEdit(record: Slice, file: string): VersionEdit {
  const input = new ByteReader(file, record)
  const edit: DecodedEdit = { added: [], removed: [], addedBlobs: [], blobGarbage: [] }
  while (!input.done) {
    const tag = input.varint()
    const field = NUMBER_FIELDS.get(tag)
    if (field) edit[field] = (tag & SKIPPABLE ? new ByteReader(file, input.sized()) : input).varint()
    else if (tag === COMPARATOR) edit.comparator = input.sizedText()
    else if (tag === ADD_FAMILY) edit.addFamily = input.sizedText()
    else if (tag === DROP_FAMILY) edit.dropFamily = true
    else if (tag === REMOVE_TABLE) edit.removed.push({ level: readLevel(input), number: input.varint() })
    else if (ADD_TABLE.includes(tag)) edit.added.push({ level: readLevel(input), meta: readTableMeta(input, tag) })
    else if (tag === ADD_BLOB || tag === OLD_ADD_BLOB) edit.addedBlobs.push(readTally(input, 2))
    else if (tag === BLOB_GARBAGE || tag === OLD_BLOB_GARBAGE) edit.blobGarbage.push(readTally(input, 0))
    else if (tag === DATABASE_ID) edit.databaseId = input.sizedText()
    else skipField(input, tag)
  }
  return edit
}

function skipField(input: ByteReader, tag: number): void {
  const startsWithNumber = [COMPACTION_POINTER, PREVIOUS_LOG, OLD_ADD_LOG, OLD_REMOVE_LOGS].includes(tag)
  if (startsWithNumber) input.roundedVarint()
  else if (tag & SKIPPABLE) input.sized()
  else throw unsupported(input.file, `the manifest field ${tag}`)
  if (tag === COMPACTION_POINTER) input.sized()
  if (tag === OLD_ADD_LOG) while (input.varint() !== END_OF_LOG) input.varint()
}

function readLevel(input: ByteReader): number {
  const level = input.varint()
  if (level >= LEVEL_COUNT) throw unsupported(input.file, `more than ${LEVEL_COUNT} levels`)
  return level
}

function writeTally(output: ByteWriter, { number, count, bytes }: BlobTally): ByteWriter {
  return output.varint(number).varint(count).varint(bytes)
}

function readTally(input: ByteReader, sizedFields: number): BlobTally {
  const tally = { number: input.varint(), count: input.varint(), bytes: input.varint() }
  for (let i = 0; i < sizedFields; i++) input.sized()
  readFurtherFields(input, END_OF_BLOB)
  return tally
}
