// The end of a table. We write version 5.
//
//   2 to 5   | checksum type (1) | metaindex handle, index handle, zeros (40) | version (4) | magic (8) |
//   6 and 7  | checksum type (1) | mark (4) | checksum (4) | its base (4) | metaindex size (4) | zeros (24) | version (4) | magic (8) |
//   LevelDB  | metaindex handle, index handle, zeros (40) | its own magic (8) |

import { ByteReader } from '../base/byte-reader.js'
import type { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import { corruption, unsupported } from '../base/errors.js'
import { copyOf } from '../base/slab.js'
import type { PooledFile } from '../fs/open-files.js'
import { Checksum, CRC32C, XXHASH64 } from './checksum.js'
import { BLOCK_TRAILER_BYTES, type BlockHandle, FORMAT_VERSION, readHandle, writeHandle } from './format.js'

const FOOTER_BYTES = 53
const HANDLES_BYTES = 40
const VERSION_AT = 41
const MAGIC_AT = 45
const MAGIC = 0x88e241b785f4cff7n
const LEVELDB_MAGIC = 0xdb4775248b80fb57n
const OTHER_FORMATS = new Map([
  [0x8242229663bf9564n, 'PlainTable'],
  [0x4f3418eb7a8f13b8n, 'PlainTable'],
  [0x926789d0c5f17873n, 'CuckooTable'],
])

const OLDEST_VERSION = 2
const NEWEST_VERSION = 7
const MARK = 0x007a003e
const CHECKSUM_AT = 5
const BASE_AT = 9
const METAINDEX_SIZE_AT = 13
const RESERVED_AT = 33

export interface Footer {
  checksum: Checksum
  metaindex: BlockHandle
  /** From version 6 on, the metaindex has it. */
  index?: BlockHandle
  isLevelDb?: boolean
}

export function writeFooter(output: ByteWriter, metaindex: BlockHandle, index: BlockHandle): void {
  const handlesStart = output.u8(XXHASH64).length
  writeHandle(writeHandle(output, metaindex), index)
  output.zeros(handlesStart + HANDLES_BYTES - output.length).u32(FORMAT_VERSION)
  const magicAt = output.extend(FOOTER_BYTES - MAGIC_AT)
  output.region.view.setBigUint64(magicAt, MAGIC, true)
}

export function readFooter(file: PooledFile): Footer {
  const { path } = file
  const offset = file.size - FOOTER_BYTES
  if (offset < 0) throw corruption(path, 'the file is too short for a table')
  const footer = copyOf(file.read(offset, FOOTER_BYTES))
  const { region, start } = footer
  const handlesAt = (at: number) => {
    const input = new ByteReader(path, new Slice(region, start + at, HANDLES_BYTES))
    return { metaindex: readHandle(input), index: readHandle(input) }
  }

  const magic = region.view.getBigUint64(start + MAGIC_AT, true)
  if (magic === LEVELDB_MAGIC)
    return { checksum: new Checksum(CRC32C), ...handlesAt(MAGIC_AT - HANDLES_BYTES), isLevelDb: true }
  if (OTHER_FORMATS.has(magic)) throw unsupported(path, `the table format ${OTHER_FORMATS.get(magic)}`)
  if (magic !== MAGIC) throw corruption(path, 'the footer is not that of a table', offset)

  const type = region.view.getUint8(start)
  const version = region.view.getUint32(start + VERSION_AT, true)
  if (version >= OLDEST_VERSION && version <= FORMAT_VERSION) return { checksum: new Checksum(type), ...handlesAt(1) }
  // No checksum covers the version of these footers, so it takes a second sign to rule out damage.
  if (version === 1 && type === CRC32C) throw unsupported(path, 'table format version 1')
  if (version < OLDEST_VERSION || region.view.getUint32(start + 1, true) !== MARK)
    throw corruption(path, `the footer names the format ${version}`, offset)
  return readCheckedFooter(footer, version, path, offset)
}

function readCheckedFooter(footer: Slice, version: number, path: string, offset: number): Footer {
  const view = new DataView(footer.region.buffer, footer.region.offset + footer.start, FOOTER_BYTES)
  const checksum = new Checksum(view.getUint8(0), view.getInt32(BASE_AT, true))
  const stored = view.getInt32(CHECKSUM_AT, true)
  view.setInt32(CHECKSUM_AT, 0)
  if (!checksum.matches(footer, offset, stored))
    throw corruption(path, 'the footer does not match its checksum', offset)
  if (version > NEWEST_VERSION) throw unsupported(path, `table format version ${version}`)
  if (view.getBigUint64(RESERVED_AT) !== 0n) throw unsupported(path, 'a newer kind of table footer')
  const size = view.getUint32(METAINDEX_SIZE_AT, true)
  if (size + BLOCK_TRAILER_BYTES > offset) throw corruption(path, 'the metaindex is larger than the file', offset)
  return { checksum, metaindex: { offset: offset - BLOCK_TRAILER_BYTES - size, size } }
}
