// Unsynced pages reach the disk in any order, so a hole in a log may be power loss or damage, whatever
// follows it. Marks tell the two apart. Each is an empty batch with one note, which RocksDB skips:
//
//   | "varve" | kind (1) | log number (varint) | offset (varint) | the mark's own offset (varint) |

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter } from '../base/byte-writer.js'
import { Slice, sharedPrefixLength } from '../base/bytes.js'
import type { FileReader } from '../fs/files.js'
import { BatchReader, BatchRecord, setSequence } from './batch-record.js'
import { LogReader } from './log-reader.js'
import { HEADER_BYTES } from './log-writer.js'

/** A log's first record: the log before it ended at this position. */
export const FOLLOWS = 1
/** Written after every sync: all before this position is on the disk. */
export const SYNCED = 2

export interface LogPosition {
  log: number
  offset: number
}

/** What a log follows if it depends on no earlier one. */
export const AFRESH: LogPosition = { log: 0, offset: 0 }

export interface LogMark extends LogPosition {
  kind: number
}

const SIGNATURE = Slice.over(Buffer.from('varve'))

const note = new ByteWriter()
const record = new BatchRecord()

/** Valid until the next call. */
export function encodeMark({ kind, log, offset }: LogMark, ownOffset: number, nextSequence: number): Slice {
  note.clear().slice(SIGNATURE).u8(kind).varint(log).varint(offset).varint(ownOffset)
  return setSequence(record.clear().addNote(note.contents()).contents(), nextSequence)
}

/** The mark in a batch that was read to its end. One that is out of place is part of somebody's value. */
export function markIn(batch: BatchReader, ownOffset: number, file: string): LogMark | undefined {
  if (batch.count > 0 || !batch.note || sharedPrefixLength(batch.note, SIGNATURE) < SIGNATURE.length) return undefined
  const input = new ByteReader(file, batch.note)
  input.skip(SIGNATURE.length)
  const mark = { kind: input.u8(), log: input.varint(), offset: input.varint() }
  return isSamePlace(input.varint(), ownOffset) ? mark : undefined
}

/** How a log begins: with which sequence, and, if it is ours, after what. Undefined if it has no first record. */
export function readLogHead(file: FileReader): { sequence: number; follows: LogPosition | undefined } | undefined {
  const record = new LogReader(file).next()
  if (!record) return undefined
  const batch = new BatchReader(file.path).open(record)
  const mark = batch.count === 0 ? markIn(batch.readToEnd(), 0, file.path) : undefined
  return { sequence: batch.firstSequence, follows: mark?.kind === FOLLOWS ? mark : undefined }
}

/** A reader that comes from damage may find a record anywhere in the padding that ends a page. */
export function isSamePlace(claimed: number, found: number): boolean {
  return Math.abs(claimed - found) < HEADER_BYTES
}

export function isBefore(a: LogPosition, b: LogPosition): boolean {
  return a.log < b.log || (a.log === b.log && a.offset < b.offset)
}
