import { ByteWriter } from '../base/byte-writer.js'
import { Region, Slice } from '../base/bytes.js'
import { crc32c, maskCrc } from '../base/crc32c.js'
import type { FileReader } from '../fs/files.js'
import { FIRST, HEADER_BYTES, LAST, LENGTH_AT, MIDDLE, PAGE_BYTES, TYPE_AT, WHOLE } from './log-writer.js'

const INVALID = -1

/** Reads what `LogWriter` framed. It does not judge damage: it stops there, and can look beyond. */
export class LogReader {
  /** Where the record last returned ends. */
  end: number
  /** Where the record before it ended, which is where its writer stood. */
  start: number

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
  }

  /** The next record, valid until the next call. Undefined at the end of the file, or at damage. */
  next(): Slice | undefined {
    const record = this.recordAt(this.end)
    // A live writer may yet add to this page.
    if (!record) this.pageStart = -1
    return record
  }

  /** Whether the file goes on after the last record. */
  get hasRest(): boolean {
    return this.end < this.file.size()
  }

  /** The next record that is whole, however much damage lies before it. */
  nextSurvivor(): Slice | undefined {
    const size = this.file.size()
    for (let offset = this.end; offset + HEADER_BYTES <= size; ) {
      const record = this.recordAt(offset)
      if (record) return record
      const isSound = this.fragmentAt(offset) !== INVALID
      offset += isSound ? HEADER_BYTES + this.fragment.length : 1
    }
    return undefined
  }

  private recordAt(start: number): Slice | undefined {
    const { fragment, joined } = this
    let offset = start
    for (let isFirst = true; ; isFirst = false) {
      const room = PAGE_BYTES - (offset % PAGE_BYTES)
      if (room < HEADER_BYTES) offset += room
      const type = this.fragmentAt(offset)
      if (isFirst ? type !== WHOLE && type !== FIRST : type !== MIDDLE && type !== LAST) return undefined
      offset += HEADER_BYTES + fragment.length
      if (type === FIRST) joined.clear()
      if (type !== WHOLE) joined.slice(fragment)
      if (type === WHOLE || type === LAST) {
        this.start = start
        this.end = offset
        return type === WHOLE ? fragment : joined.contents()
      }
    }
  }

  /** Points `fragment` at the payload, and returns the type. */
  private fragmentAt(offset: number): number {
    const at = offset % PAGE_BYTES
    if (offset - at !== this.pageStart) {
      this.pageLength = this.file.readUpTo(this.page, PAGE_BYTES, offset - at)
      this.pageStart = offset - at
    }
    if (at + HEADER_BYTES > this.pageLength) return INVALID
    const { view } = this.page
    const type = view.getUint8(at + TYPE_AT)
    const length = view.getUint16(at + LENGTH_AT, true)
    const end = at + HEADER_BYTES + length
    if (type < WHOLE || type > LAST || end > this.pageLength) return INVALID
    if (view.getInt32(at, true) !== maskCrc(crc32c(view, at + TYPE_AT, end))) return INVALID
    this.fragment.point(this.page, at + HEADER_BYTES, length)
    return type
  }
}
