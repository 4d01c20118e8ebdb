// Between a block's contents and its stored form: compression and the checksum.

import type { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import { corruption } from '../base/errors.js'
import { xxhash64Low } from '../base/xxhash.js'
import type { PooledFile } from '../fs/open-files.js'
import { appendCompressed, decompress, LARGEST_COMPRESSED_BYTES, UNCOMPRESSED } from './compression.js'
import { BLOCK_TRAILER_BYTES, type BlockHandle, XXHASH64 } from './format.js'

/** Saving less than an eighth is not worth decompressing on every read. */
const WORTHWHILE_RATIO = 7 / 8

/** Appends the block with its trailer, and returns the size for its handle. */
export function encodeBlock(output: ByteWriter, contents: Slice, compression: number): number {
  const start = output.length
  let type = contents.length <= LARGEST_COMPRESSED_BYTES ? compression : UNCOMPRESSED
  appendCompressed(output, contents, type)
  if (type !== UNCOMPRESSED && output.length - start >= contents.length * WORTHWHILE_RATIO) {
    type = UNCOMPRESSED
    output.length = start
    output.slice(contents)
  }
  output.u8(type).u32(xxhash64Low(new Slice(output.region, start, output.length - start)))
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
    return decompress(block, region.view.getUint8(start + size), path, offset)
  }
}
