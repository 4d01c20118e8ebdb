// Compressed blocks and blobs are | plain length (varint) | compressed bytes |.

import { ByteReader } from '../base/byte-reader.js'
import type { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import { corruption, unsupported } from '../base/errors.js'
import { compressLz4, decompressLz4 } from '../base/lz4.js'

export const UNCOMPRESSED = 0
export const LZ4 = 4
/** The compressor's memory is 32-bit. */
export const LARGEST_COMPRESSED_BYTES = 256 * 1024 * 1024

export function compressionType(setting: 'lz4' | 'none'): number {
  return setting === 'lz4' ? LZ4 : UNCOMPRESSED
}

export function appendCompressed(output: ByteWriter, plain: Slice, type: number): void {
  if (type === LZ4) output.varint(plain.length).slice(compressLz4(plain))
  else output.slice(plain)
}

/** Valid until the next call into this module. `file` and `offset` are for errors. */
export function decompress(stored: Slice, type: number, file: string, offset: number): Slice {
  if (type === UNCOMPRESSED) return stored
  if (type !== LZ4) throw unsupported(file, `compression type ${type}`)
  const input = new ByteReader(file, stored)
  const plainLength = input.varint()
  const plain = decompressLz4(new Slice(stored.region, input.position, input.end - input.position), plainLength)
  if (!plain) throw corruption(file, 'a block cannot be decompressed', offset)
  return plain
}
