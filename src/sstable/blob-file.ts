// Large values, kept out of the tables so that compaction need not rewrite them:
//
//   header  | magic (4) | version (4) | family id (4) | 0 (1) | compression (1) | zeros (16) |
//   record  | key length (8) | stored length (8) | 0 (8) | CRC of those (4) | CRC of the rest (4) | key | stored value |
//   footer  | magic (4) | record count (8) | zeros (16) | CRC of those (4) |
//
// In the table, the value's place is taken by an index:
//
//   index   | 1 (1) | file number (varint) | offset of the value (varint) | stored length (varint) | compression (1) |

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter, setUint64 } from '../base/byte-writer.js'
import { equalBytes, Slice } from '../base/bytes.js'
import { crc32c, maskCrc } from '../base/crc32c.js'
import { corruption, unsupported } from '../base/errors.js'
import { fileName } from '../fs/file-names.js'
import type { FileWriter } from '../fs/files.js'
import type { PooledFile } from '../fs/open-files.js'
import { appendCompressed, checkCompression, compressionType, decompress } from './compression.js'
import type { TableSettings } from './format.js'
import { StoredFile, type TableStore } from './store.js'

const MAGIC = 0x00248f37
const HEADER_BYTES = 30
const COMPRESSION_AT = 13
const FOOTER_BYTES = 32
const RECORD_HEADER_BYTES = 32
const LENGTHS_BYTES = 24
const INDEX_KIND = 1
const WRITE_BYTES = 512 * 1024

/** A number of records and their bytes, headers included. */
export interface BlobTally {
  number: number
  count: number
  bytes: number
}

/** What the manifest knows of a blob file. It is removed once all of it is garbage. */
export interface BlobMeta extends BlobTally {
  garbageCount: number
  garbageBytes: number
}

export interface BlobIndex {
  number: number
  offset: number
  length: number
  compression: number
}

export function blobFileSize({ bytes }: BlobTally): number {
  return HEADER_BYTES + bytes + FOOTER_BYTES
}

export function recordBytes(key: Slice, { length }: BlobIndex): number {
  return RECORD_HEADER_BYTES + key.length + length
}

export function decodeBlobIndex(encoded: Slice, file: string): BlobIndex {
  const input = new ByteReader(file, encoded)
  if (input.u8() !== INDEX_KIND) throw unsupported(file, 'the older, stacked blob store')
  return { number: input.varint(), offset: input.varint(), length: input.varint(), compression: input.u8() }
}

/** Refuses a file whose codec we lack. */
export function checkBlobHeader(file: PooledFile): void {
  checkCompression(file.read(0, HEADER_BYTES).asArray()[COMPRESSION_AT], file.path)
}

function checksumOf({ view }: { view: DataView }, start: number, end: number): number {
  return maskCrc(crc32c(view, start, end))
}

export class BlobFileBuilder {
  private count = 0
  private readonly compression: number
  private readonly output = new ByteWriter()
  private readonly index = new ByteWriter()

  constructor(
    readonly file: FileWriter,
    private readonly number: number,
    familyId: number,
    settings: TableSettings,
  ) {
    this.compression = compressionType(settings.compression)
    this.output.u32(MAGIC).u32(1).u32(familyId).u8(0).u8(this.compression).zeros(16)
  }

  get size(): number {
    return this.file.size + this.output.length
  }

  /** Returns the index, valid until the next call. */
  add(key: Slice, value: Slice): Slice {
    const { output } = this
    const at = output.length
    const valueAt = output.zeros(RECORD_HEADER_BYTES).slice(key).length
    appendCompressed(output, value, this.compression)
    const { region } = output
    const length = output.length - valueAt
    setUint64(region.view, at, key.length)
    setUint64(region.view, at + 8, length)
    region.view.setInt32(at + LENGTHS_BYTES, checksumOf(region, at, at + LENGTHS_BYTES), true)
    region.view.setInt32(at + LENGTHS_BYTES + 4, checksumOf(region, at + RECORD_HEADER_BYTES, output.length), true)
    this.count++
    const index = this.index.clear().u8(INDEX_KIND).varint(this.number)
    index
      .varint(this.file.size + valueAt)
      .varint(length)
      .u8(this.compression)
    if (output.length >= WRITE_BYTES) this.writeOutput()
    return index.contents()
  }

  /** The caller syncs and closes the file. */
  finish(): BlobTally {
    const { output, number, count } = this
    const bytes = this.size - HEADER_BYTES
    const at = output.length
    output.u32(MAGIC).u64(count).zeros(16)
    output.u32(checksumOf(output.region, at, output.length))
    this.writeOutput()
    return { number, count, bytes }
  }

  private writeOutput(): void {
    this.file.append(this.output.contents())
    this.output.clear()
  }
}

export class BlobFile extends StoredFile {
  constructor(tally: BlobTally, store: TableStore) {
    super(store, fileName('blob', tally.number), tally.number, blobFileSize(tally))
  }

  /** Valid until the next read. */
  read(key: Slice, index: BlobIndex): Slice {
    const { file } = this
    const length = recordBytes(key, index)
    const offset = index.offset + index.length - length
    if (offset < HEADER_BYTES || offset + length > file.size)
      throw corruption(file.path, 'a value lies outside the file')
    const { region, start } = file.read(offset, length)
    const keyAt = start + RECORD_HEADER_BYTES
    const isSound =
      region.view.getInt32(start + LENGTHS_BYTES, true) === checksumOf(region, start, start + LENGTHS_BYTES) &&
      region.view.getInt32(start + LENGTHS_BYTES + 4, true) === checksumOf(region, keyAt, start + length) &&
      equalBytes(key, new Slice(region, keyAt, key.length))
    if (!isSound) throw corruption(file.path, 'a value does not match its checksum', offset)
    return decompress(new Slice(region, keyAt + key.length, index.length), index.compression, file.path, offset)
  }
}

/** A family's blob files, by number. */
export class BlobFiles {
  constructor(
    readonly files: ReadonlyMap<number, BlobFile>,
    private readonly store: TableStore,
  ) {}

  read(key: Slice, encodedIndex: Slice): Slice {
    const { directory } = this.store.files
    const index = decodeBlobIndex(encodedIndex, directory.path)
    const file = this.files.get(index.number)
    if (!file)
      throw corruption(directory.pathOf(fileName('blob', index.number)), 'a table needs it, but the manifest lacks it')
    return file.read(key, index)
  }
}
