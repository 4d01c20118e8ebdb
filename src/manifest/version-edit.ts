// One record of the manifest is one edit, about one family: a run of fields, each after a varint tag.
// Numbers are varints. Names and keys follow a varint length.

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import { decodeInternalKey, encodeInternalKey } from '../base/entry.js'
import { unsupported } from '../base/errors.js'
import type { TableMeta } from '../sstable/format.js'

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

  // About the whole database.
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

const COMPARATOR = 1
const REMOVE_TABLE = 6
const ADD_TABLE = 103
const ADD_FAMILY = 201
const DROP_FAMILY = 202
/** A tag with this bit is followed by one sized field, and readers that do not know it pass over it. */
const SKIPPABLE = 8192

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

const END_OF_TABLE = 1
/** A table's further field with this bit changes how the table is read. */
const MUST_BE_UNDERSTOOD = 64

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
  if (edit.dropFamily) output.varint(DROP_FAMILY)
  for (const { level, number } of edit.removed ?? []) output.varint(REMOVE_TABLE).varint(level).varint(number)
  for (const { level, meta } of edit.added ?? []) {
    output.varint(ADD_TABLE).varint(level).varint(meta.number).varint(meta.size)
    output.sizedSlice(encodeInternalKey(meta.smallest)).sizedSlice(encodeInternalKey(meta.largest))
    output.varint(meta.smallestSequence).varint(meta.largestSequence).varint(END_OF_TABLE)
  }
  return output.contents()
}

export function decodeEdit(record: Slice, file: string): VersionEdit {
  const input = new ByteReader(file, record)
  const edit: VersionEdit & Required<Pick<VersionEdit, 'added' | 'removed'>> = { added: [], removed: [] }
  while (!input.done) {
    const tag = input.varint()
    const field = NUMBER_FIELDS.get(tag)
    if (field) edit[field] = (tag & SKIPPABLE ? new ByteReader(file, input.sized()) : input).varint()
    else if (tag === COMPARATOR) edit.comparator = input.sizedText()
    else if (tag === ADD_FAMILY) edit.addFamily = input.sizedText()
    else if (tag === DROP_FAMILY) edit.dropFamily = true
    else if (tag === REMOVE_TABLE) edit.removed.push({ level: readLevel(input), number: input.varint() })
    else if (tag === ADD_TABLE) edit.added.push({ level: readLevel(input), meta: readTable(input) })
    else if (tag & SKIPPABLE) input.sized()
    else throw unsupported(file, `the manifest field ${tag}`)
  }
  return edit
}

function readLevel(input: ByteReader): number {
  const level = input.varint()
  if (level >= LEVEL_COUNT) throw unsupported(input.file, `more than ${LEVEL_COUNT} levels`)
  return level
}

function readTable(input: ByteReader): TableMeta {
  const meta = {
    number: input.varint(),
    size: input.varint(),
    smallest: decodeInternalKey(input.sized(), input.file),
    largest: decodeInternalKey(input.sized(), input.file),
    smallestSequence: input.varint(),
    largestSequence: input.varint(),
  }
  for (let field = input.varint(); field !== END_OF_TABLE; field = input.varint()) {
    if (field & MUST_BE_UNDERSTOOD) throw unsupported(input.file, `the table field ${field}`)
    input.sized()
  }
  return meta
}
