// The framing of write-ahead logs and manifests. A file is a run of 32 KiB pages. A record is cut into
// fragments, none of which crosses the end of a page; under 7 bytes left in a page are zeros.
//
//   fragment  | masked CRC-32C of type and payload (4) | payload length (2) | type (1) | payload |

import { ByteWriter } from '../base/byte-writer.js'
import { copyBytes, type Slice } from '../base/bytes.js'
import { crc32c, maskCrc } from '../base/crc32c.js'
import type { FileWriter } from '../fs/files.js'

export const PAGE_BYTES = 32768
export const HEADER_BYTES = 7
export const LENGTH_AT = 4
export const TYPE_AT = 6

export const WHOLE = 1
export const FIRST = 2
export const MIDDLE = 3
export const LAST = 4

/** Collects records, to write them with one system call. */
export class LogWriter<File extends Pick<FileWriter, 'size' | 'append'> = FileWriter> {
  private readonly pending = new ByteWriter()

  constructor(readonly file: File) {}

  /** Where the last record ends, written or not. */
  get length(): number {
    return this.file.size + this.pending.length
  }

  add(record: Slice): void {
    for (let done = 0, isFirst = true; isFirst || done < record.length; isFirst = false) {
      let room = PAGE_BYTES - (this.length % PAGE_BYTES)
      if (room < HEADER_BYTES) {
        this.pending.zeros(room)
        room = PAGE_BYTES
      }
      const length = Math.min(record.length - done, room - HEADER_BYTES)
      const isLast = done + length === record.length
      this.addFragment(isFirst ? (isLast ? WHOLE : FIRST) : isLast ? LAST : MIDDLE, record, done, length)
      done += length
    }
  }

  write(): void {
    try {
      this.file.append(this.pending.contents())
    } finally {
      this.pending.clear()
    }
  }

  private addFragment(type: number, record: Slice, from: number, length: number): void {
    const at = this.pending.extend(HEADER_BYTES + length)
    const { region } = this.pending
    region.view.setUint16(at + LENGTH_AT, length, true)
    region.view.setUint8(at + TYPE_AT, type)
    copyBytes(record.region, record.start + from, region, at + HEADER_BYTES, length)
    region.view.setInt32(at, maskCrc(crc32c(region.view, at + TYPE_AT, at + HEADER_BYTES + length)), true)
  }
}

/** The bytes of a whole file that holds these records. */
export function framed(records: Iterable<Slice>): Uint8Array {
  const output = new ByteWriter()
  const writer = new LogWriter({ size: 0, append: (bytes: Slice) => void output.slice(bytes) })
  for (const record of records) writer.add(record)
  writer.write()
  return output.contents().asArray()
}
