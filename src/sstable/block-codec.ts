// Between a block's contents and its stored form: compression and the checksum.

import type { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import { decompressZstd, isZstdFrame } from '../base/decoders.js'
import { corruption } from '../base/errors.js'
import { blockOnBench } from '../base/lz4-prefix.js'
import { copyOf } from '../base/slab.js'
import { xxhash64Low } from '../base/xxhash.js'
import type { PooledFile } from '../fs/open-files.js'
import { hasPlainLayout } from './block-layout.js'
import {
  appendCompressed,
  beginLz4Prefix,
  decompress,
  LARGEST_COMPRESSED_BYTES,
  LZ4,
  UNCOMPRESSED,
  ZLIB,
} from './compression.js'
import type { Footer } from './footer.js'
import { BLOCK_TRAILER_BYTES, type BlockHandle } from './format.js'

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
    private readonly footer: Footer,
    private readonly dictionary?: Uint8Array,
  ) {}

  withDictionary(dictionary: Uint8Array): BlockDecoder {
    return new BlockDecoder(this.file, this.footer, dictionary)
  }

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

  /** For blocks that lie together, with one read. Each is valid until the next. */
  *readEach(handles: readonly BlockHandle[]): Generator<Slice> {
    if (handles.length === 0) return
    const from = handles.reduce((lowest, { offset }) => Math.min(lowest, offset), this.file.size)
    const to = handles.reduce((highest, { offset, size }) => Math.max(highest, offset + size), 0)
    const { region, start } = copyOf(this.file.read(from, to + BLOCK_TRAILER_BYTES - from))
    for (const { offset, size } of handles)
      yield this.decode(new Slice(region, start + offset - from, size + BLOCK_TRAILER_BYTES), offset)
  }

  decode(stored: Slice, offset: number): Slice {
    const block = this.checked(stored, offset)
    const type = compressionOf(stored)
    // LevelDB has given zlib's number to bare zstd frames.
    const plain = type === ZLIB && this.footer.isLevelDb && isZstdFrame(block) ? decompressZstd(block) : undefined
    return plain ?? decompress(block, type, this.file.path, offset, this.dictionary)
  }

  /** Checks a data block, and leaves it in `blockOnBench`, to be expanded as it is read. Returns false if it cannot be. */
  decodeLazily(stored: Slice, offset: number): boolean {
    if (compressionOf(stored) !== LZ4 || this.dictionary) return false
    return beginLz4Prefix(this.checked(stored, offset), this.file.path) && hasPlainLayout(blockOnBench.plain)
  }

  /** The block without its trailer. */
  private checked({ region, start, length }: Slice, offset: number): Slice {
    const size = length - BLOCK_TRAILER_BYTES
    const block = new Slice(region, start, size + 1)
    if (!this.footer.checksum.matches(block, offset, region.view.getInt32(start + size + 1, true))) {
      throw corruption(this.file.path, 'a block does not match its checksum', offset)
    }
    block.length = size
    return block
  }
}

function compressionOf({ region, start, length }: Slice): number {
  return region.view.getUint8(start + length - BLOCK_TRAILER_BYTES)
}
