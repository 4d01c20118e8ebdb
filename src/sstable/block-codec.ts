// Between a block's contents and its stored form: compression and the checksum.

import { ByteReader } from '../base/byte-reader.js'
import type { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import { corruption, unsupported } from '../base/errors.js'
import { compressLz4, decompressLz4 } from '../base/lz4.js'
import { xxhash64Low } from '../base/xxhash.js'
import type { PooledFile } from '../fs/open-files.js'
import { BLOCK_TRAILER_BYTES, type BlockHandle, XXHASH64 } from './format.js'

const UNCOMPRESSED = 0
const LZ4 = 4
/** Saving less than an eighth is not worth decompressing on every read. */
const WORTHWHILE_RATIO = 7 / 8
/** Larger blocks are stored as they are: the compressor's memory is 32-bit. */
const LARGEST_COMPRESSED_BLOCK = 256 * 1024 * 1024

/** Appends the block with its trailer, and returns the size for its handle. */
export function encodeBlock(output: ByteWriter, contents: Slice, compress: boolean): number {
  const start = output.length
  const compressed = compress && contents.length <= LARGEST_COMPRESSED_BLOCK ? compressLz4(contents) : undefined
  if (compressed && compressed.length < contents.length * WORTHWHILE_RATIO) {
    output.varint(contents.length).slice(compressed).u8(LZ4)
  } else {
    output.slice(contents).u8(UNCOMPRESSED)
  }
  output.u32(xxhash64Low(new Slice(output.region, start, output.length - start)))
  return output.length - start - BLOCK_TRAILER_BYTES
}

/** Checks and unpacks the blocks of one table. Results are valid until the next read of any table. */
export class BlockDecoder {
  constructor(
    readonly file: PooledFile,
    private readonly checksumType: number,
  ) {}

  /** Before anything is allocated for it. */
  checkHandle({ offset, size }: BlockHandle): void {
    if (offset + size + BLOCK_TRAILER_BYTES > this.file.size) {
      throw corruption(this.file.path, 'a block lies beyond the end of the file', offset)
    }
  }

  read(handle: BlockHandle): Slice {
    this.checkHandle(handle)
    return this.decode(this.file.read(handle.offset, handle.size + BLOCK_TRAILER_BYTES), handle.offset)
  }

  decode({ region, start, length }: Slice, offset: number): Slice {
    const { path } = this.file
    const size = length - BLOCK_TRAILER_BYTES
    const block = new Slice(region, start, size + 1)
    if (this.checksumType !== XXHASH64 || xxhash64Low(block) !== region.view.getInt32(start + size + 1, true)) {
      throw corruption(path, 'a block does not match its checksum', offset)
    }
    block.length = size
    const compression = region.view.getUint8(start + size)
    if (compression === UNCOMPRESSED) return block
    if (compression !== LZ4) throw unsupported(path, `compression type ${compression}`)
    const input = new ByteReader(path, block)
    const plainLength = input.varint()
    const plain = decompressLz4(block.point(region, input.position, input.end - input.position), plainLength)
    if (!plain) throw corruption(path, 'a block cannot be decompressed', offset)
    return plain
  }
}
