// One record of the write-ahead log is one batch:
//
//   batch      | first sequence (8) | count (4) | operations |
//   operation  | tag (1) | family id (varint; only with a family tag) | key | value (not for deletes) |
//
// A range delete has its end for a value. Keys and values each follow a varint length.
// Every operation takes the next sequence number. Notes, which RocksDB calls log data, take none and are not counted.

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter, type Payload, setUint64 } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import { DELETE, Entry, MERGE, RANGE_DELETE, SINGLE_DELETE, VALUE } from '../base/entry.js'
import { unsupported, VarveError } from '../base/errors.js'

const COUNT_AT = 8
export const BATCH_HEADER_BYTES = 12
const LARGEST_BATCH_BYTES = 2 ** 30

export const NOTE = 0x03
export const BEGIN_PREPARE = 0x09
export const END_PREPARE = 0x0a
export const COMMIT = 0x0b
export const ROLLBACK = 0x0c
const NO_OP = 0x0d

/** In the default family, an operation's tag is its entry type. In the others, it is this. */
const FAMILY_TAGS: number[] = []
FAMILY_TAGS[DELETE] = 0x04
FAMILY_TAGS[VALUE] = 0x05
FAMILY_TAGS[MERGE] = 0x06
FAMILY_TAGS[SINGLE_DELETE] = 0x08
FAMILY_TAGS[RANGE_DELETE] = 0x0e

const TYPES_BY_TAG = new Int8Array(256).fill(-1)
FAMILY_TAGS.forEach((tag, type) => {
  TYPES_BY_TAG[tag] = TYPES_BY_TAG[type] = type
})

/** RocksDB's tags go up to here. Beyond lies damage, not a feature. */
const HIGHEST_KNOWN_TAG = 0x19
/** What the tags stand for that we refuse. */
const FEATURES: [tags: number[], name: string][] = [
  [[BEGIN_PREPARE, END_PREPARE, COMMIT, ROLLBACK, 0x12, 0x13], "RocksDB's own two-phase transactions"],
  [[0x10, 0x11], 'the older, stacked blob store'],
  [[0x14, 0x15], 'user timestamps'],
  [[0x16, 0x17], 'wide columns'],
  [[0x18, 0x19], 'timed puts'],
]

/** A place in a batch to go back to. */
export interface BatchMark {
  byteLength: number
  count: number
}

export class BatchRecord {
  count = 0
  private readonly writer = new ByteWriter().u64(0).u32(0)

  get byteLength(): number {
    return this.writer.length
  }

  /** Valid until the next change. The sequence is left for `setSequence`. */
  contents(): Slice {
    this.writer.region.view.setUint32(COUNT_AT, this.count, true)
    return this.writer.contents()
  }

  add(type: number, familyId: number, key: Payload, value: Payload | undefined): this {
    const { writer } = this
    const before = writer.length
    // Strings may turn out longer, so the size is checked twice.
    if (before + key.length + (value?.length ?? 0) <= LARGEST_BATCH_BYTES) {
      if (familyId === 0) writer.u8(type)
      else writer.u8(FAMILY_TAGS[type]).varint(familyId)
      writer.sizedPayload(key)
      if (value !== undefined) writer.sizedPayload(value)
      if (writer.length <= LARGEST_BATCH_BYTES) {
        this.count++
        return this
      }
    }
    writer.length = before
    throw new VarveError('VARVE_LIMIT', 'One write or batch can hold at most 1 GiB. Split it into several.')
  }

  addNote(note: Slice): this {
    this.writer.u8(NOTE).sizedSlice(note)
    return this
  }

  mark(): BatchMark {
    return { byteLength: this.byteLength, count: this.count }
  }

  rewind({ byteLength, count }: BatchMark): void {
    this.writer.length = byteLength
    this.count = count
  }

  clear(): this {
    this.writer.clear().u64(0).u32(0)
    this.count = 0
    return this
  }
}

export function setSequence(record: Slice, sequence: number): Slice {
  setUint64(record.region.view, record.start, sequence)
  return record
}

export function countOf(record: Slice): number {
  return record.region.view.getUint32(record.start + COUNT_AT, true)
}

/** Walks the operations of a batch, which may be damaged. */
export class BatchReader {
  readonly entry = new Entry()
  familyId = 0
  firstSequence = 0
  count = 0
  /** The last note that was passed. */
  note: Slice | undefined
  /** Of a record of two-phase commit, once its marker was passed. */
  transactionName: Slice | undefined
  private readonly input: ByteReader
  private operationsAt = 0
  private seen = 0

  constructor(file: string) {
    this.input = new ByteReader(file)
  }

  open(record: Slice): this {
    const input = this.input.reset(record)
    this.firstSequence = input.u64()
    this.count = input.u32()
    if (this.firstSequence + this.count >= Number.MAX_SAFE_INTEGER) throw input.damaged('a sequence is beyond 2^53')
    this.seen = 0
    this.note = this.transactionName = undefined
    this.operationsAt = input.position
    return this
  }

  /** After the operation that was last read. */
  mark(): BatchMark {
    return { byteLength: this.input.position - this.operationsAt + BATCH_HEADER_BYTES, count: this.seen }
  }

  /** Right after `open`. */
  skipTo({ byteLength, count }: BatchMark): this {
    this.input.skip(byteLength - BATCH_HEADER_BYTES)
    this.seen = count
    return this
  }

  next(): boolean {
    const { input, entry } = this
    while (!input.done) {
      const tag = input.u8()
      const type = TYPES_BY_TAG[tag]
      if (type < 0) {
        this.passUncounted(tag)
        continue
      }
      this.familyId = tag === type ? 0 : input.varint()
      entry.type = type === SINGLE_DELETE ? DELETE : type
      entry.sequence = this.firstSequence + this.seen++
      input.sized(entry.key)
      if (entry.type === DELETE) entry.value.length = 0
      else input.sized(entry.value)
      return true
    }
    if (this.seen !== this.count) throw input.damaged(`a batch of ${this.count} operations holds ${this.seen}`)
    return false
  }

  /** Throws at any flaw. */
  readToEnd(): this {
    while (this.next());
    return this
  }

  private passUncounted(tag: number): void {
    const { input } = this
    // A marker of two-phase commit is understood only where we put one: in a record of its own.
    const opening = input.region.view.getUint8(this.operationsAt)
    const isFirst = input.position === this.operationsAt + 1
    const isNamed = tag === END_PREPARE ? opening === BEGIN_PREPARE : isFirst && (tag === COMMIT || tag === ROLLBACK)
    if (tag === NOTE) this.note = input.sized()
    else if (isNamed && !this.transactionName) this.transactionName = input.sized()
    else if (tag > HIGHEST_KNOWN_TAG) throw input.damaged(`a batch holds the unknown tag ${tag}`)
    else if (tag !== NO_OP && !(isFirst && tag === BEGIN_PREPARE)) {
      throw unsupported(input.file, FEATURES.find(([tags]) => tags.includes(tag))?.[1] ?? `batch tag ${tag}`)
    }
  }
}
