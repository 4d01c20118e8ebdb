// RocksDB may frame a write-ahead log in two more ways:
//
//   recycled    types 5 to 8 stand for 1 to 4, and the log's number (4) follows the type. Fragments
//               with another number are left from the file's earlier life.
//   compressed  the first fragment has type 9 and names zstd. Each record is then one zstd frame.

import { basename } from 'node:path'
import { ByteWriter } from '../base/byte-writer.js'
import { Region, Slice } from '../base/bytes.js'
import { crc32c, maskCrc } from '../base/crc32c.js'
import { decompressZstd } from '../base/decoders.js'
import { corruption, unsupported } from '../base/errors.js'
import { parseFileName } from '../fs/file-names.js'
import type { FileReader } from '../fs/files.js'
import { FIRST, HEADER_BYTES, LAST, LENGTH_AT, MIDDLE, PAGE_BYTES, TYPE_AT, WHOLE } from './log-writer.js'

const INVALID = -1
const RECYCLED_HEADER_BYTES = 11
const RECYCLED_SHIFT = 4
const COMPRESSION = 9
const TIMESTAMP_SIZES = 10
/** Says which log came before. */
const PREDECESSOR = 130
const ZSTD = 7
const ZEROS = new Uint8Array(PAGE_BYTES)

/** By each type that exists: the size of its header. */
const HEADER_SIZES = new Uint8Array(256)
for (const type of [WHOLE, FIRST, MIDDLE, LAST, COMPRESSION, TIMESTAMP_SIZES, PREDECESSOR]) {
  HEADER_SIZES[type] = HEADER_BYTES
  if (type !== COMPRESSION) HEADER_SIZES[type + (type <= LAST ? RECYCLED_SHIFT : 1)] = RECYCLED_HEADER_BYTES
}

/** Reads what `LogWriter` framed. It does not judge damage: it stops there, and can look beyond. */
export class LogReader {
  /** Where the record last returned ends. */
  end: number
  /** Where the record before it ended, which is where its writer stood. */
  start: number

  /** Whether a fragment was all there, and did not match its checksum. */
  private metFlaw = false
  private readonly logNumber: number | undefined
  private isRecycled = false
  private isCompressed = false
  private fragmentEnd = 0
  private knownLength: number | undefined
  private readonly page = Region.allocate(PAGE_BYTES)
  private pageStart = -1
  private pageLength = 0
  private readonly fragment = new Slice()
  private readonly joined = new ByteWriter()

  constructor(
    readonly file: FileReader,
    offset = 0,
  ) {
    this.start = this.end = offset
    this.logNumber = parseFileName(basename(file.path))?.number
    // Only its start says how a log is framed.
    if (offset > 0 && this.fragmentAt(0) === COMPRESSION) this.takeNotice(COMPRESSION)
    this.pageStart = -1
  }

  /** The next record, valid until the next call. Undefined at the end of the file, or at damage. */
  next(): Slice | undefined {
    const record = this.recordAt(this.end)
    // A live writer may yet add to this page.
    if (!record) this.pageStart = -1
    return record
  }

  /** The file's size when this was first asked, without zeros that its writer laid ahead of its records. */
  get writtenLength(): number {
    this.knownLength ??= new LogReader(this.file).findWrittenLength()
    return this.knownLength
  }

  /** Whether more than zeros follows the last record. */
  get hasRest(): boolean {
    return this.end < this.writtenLength
  }

  /** Once `next` has failed: whether the rest is damage, as opposed to a record that is cut short, or zeros. */
  restIsDamaged(): boolean {
    const at = this.end % PAGE_BYTES
    const { view } = this.page
    // A damaged length makes the last record look cut short, but its checksum still fits what is there.
    const fitsRest =
      at + HEADER_BYTES < this.pageLength &&
      view.getInt32(at, true) === maskCrc(crc32c(view, at + TYPE_AT, this.pageLength))
    return this.metFlaw || fitsRest || this.nextSurvivor() !== undefined
  }

  /** The next record that is whole, however much damage lies before it. */
  nextSurvivor(): Slice | undefined {
    for (let offset = this.end; offset < this.writtenLength; ) {
      const record = this.recordAt(offset)
      if (record) return record
      const isSound = this.fragmentAt(offset) !== INVALID
      offset = isSound ? this.fragmentEnd : offset + 1
    }
    return undefined
  }

  private findWrittenLength(): number {
    const { bytes } = this.page
    for (let page = Math.ceil(this.file.size() / PAGE_BYTES) - 1; page >= 0; page--) {
      this.loadPage(page * PAGE_BYTES)
      if (bytes.compare(ZEROS, 0, this.pageLength, 0, this.pageLength) === 0) continue
      let length = this.pageLength
      while (bytes[length - 1] === 0) length--
      // The last fragment may end in zeros of its own.
      let soundTo = this.pageStart
      while (soundTo < this.pageStart + length && this.fragmentAt(soundTo) !== INVALID) soundTo = this.fragmentEnd
      return Math.max(soundTo, this.pageStart + length)
    }
    return 0
  }

  private loadPage(start: number): void {
    this.pageLength = this.file.readUpTo(this.page, PAGE_BYTES, start)
    this.pageStart = start
  }

  private recordAt(start: number): Slice | undefined {
    const { fragment, joined } = this
    let offset = start
    for (let isFirst = true; ; ) {
      const room = PAGE_BYTES - (offset % PAGE_BYTES)
      if (room < (this.isRecycled ? RECYCLED_HEADER_BYTES : HEADER_BYTES)) offset += room
      const type = this.fragmentAt(offset)
      offset = this.fragmentEnd
      if (isFirst && type > LAST) {
        this.takeNotice(type)
        continue
      }
      if (isFirst ? type !== WHOLE && type !== FIRST : type !== MIDDLE && type !== LAST) return undefined
      isFirst = false
      if (type === FIRST) joined.clear()
      if (type !== WHOLE) joined.slice(fragment)
      if (type === WHOLE || type === LAST) {
        this.start = start
        this.end = offset
        return this.unpacked(type === WHOLE ? fragment : joined.contents())
      }
    }
  }

  /** Of a fragment that is about the log itself. */
  private takeNotice(type: number): void {
    const { fragment, file } = this
    if (type >= PREDECESSOR) return
    if (type !== COMPRESSION) throw unsupported(file.path, 'user timestamps')
    const codec = fragment.asArray()[0]
    if (codec !== ZSTD) throw unsupported(file.path, `log compression of type ${codec}`)
    this.isCompressed = true
  }

  private unpacked(record: Slice): Slice {
    const plain = this.isCompressed ? decompressZstd(record) : record
    if (!plain) throw corruption(this.file.path, 'a record cannot be decompressed', this.start)
    return plain
  }

  /** Points `fragment` at the payload, and returns the type. */
  private fragmentAt(offset: number): number {
    const at = offset % PAGE_BYTES
    if (offset - at !== this.pageStart) this.loadPage(offset - at)
    if (at + HEADER_BYTES > this.pageLength) return INVALID
    const { view } = this.page
    const type = view.getUint8(at + TYPE_AT)
    const length = view.getUint16(at + LENGTH_AT, true)
    const headerBytes = HEADER_SIZES[type] || HEADER_BYTES
    const end = at + headerBytes + length
    // Zeros are space that was set aside.
    if (end > this.pageLength || (type === 0 && length === 0)) return INVALID
    const isRecycled = headerBytes === RECYCLED_HEADER_BYTES
    if (isRecycled ? view.getUint32(at + HEADER_BYTES, true) !== (this.logNumber ?? 0) % 2 ** 32 : this.isRecycled)
      return INVALID
    if (HEADER_SIZES[type] === 0 || view.getInt32(at, true) !== maskCrc(crc32c(view, at + TYPE_AT, end))) {
      this.metFlaw = true
      return INVALID
    }
    this.isRecycled = isRecycled
    this.fragment.point(this.page, at + headerBytes, length)
    this.fragmentEnd = offset + headerBytes + length
    return isRecycled && type < COMPRESSION ? type - RECYCLED_SHIFT : type
  }
}
