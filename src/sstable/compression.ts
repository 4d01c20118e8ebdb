// Compressed blocks and blobs are | plain length (varint) | compressed bytes |.

import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import { decompressDeflate, decompressZstd, readsZstdDictionaries } from '../base/decoders.js'
import { corruption, unsupported, VarveError } from '../base/errors.js'
import { compressLz4, decompressLz4 } from '../base/lz4.js'
import { blockOnBench } from '../base/lz4-prefix.js'
import { decompressSnappy } from '../base/snappy.js'

export const UNCOMPRESSED = 0
const SNAPPY = 1
export const ZLIB = 2
export const LZ4 = 4
const LZ4HC = 5
const ZSTD = 7
/** By type, as a table's properties have them. */
const NAMES = ['NoCompression', 'Snappy', 'Zlib', 'BZip2', 'LZ4', 'LZ4HC', 'Xpress', 'ZSTD']
const READABLE = [UNCOMPRESSED, SNAPPY, ZLIB, LZ4, LZ4HC, ZSTD]

/** The compressor's memory is 32-bit. */
export const LARGEST_COMPRESSED_BYTES = 256 * 1024 * 1024
/** In the high half of an LZ4 token: the count of literals goes on in the next bytes. */
const MORE_LITERALS = 15

export function compressionType(setting: 'lz4' | 'none'): number {
  return setting === 'lz4' ? LZ4 : UNCOMPRESSED
}

export function appendCompressed(output: ByteWriter, plain: Slice, type: number): void {
  if (type === LZ4) output.varint(plain.length).slice(compressLz4(plain))
  else output.slice(plain)
}

/** The property is one name, or since format 7 `manager;types in hex;`. */
export function compressionTypesIn(property: string): number[] {
  const [name, types] = property.split(';')
  return types === undefined ? [NAMES.indexOf(name)].filter((type) => type >= 0) : [...Buffer.from(types, 'hex')]
}

export function checkCompression(type: number, file: string, hasDictionary = false): void {
  if (!READABLE.includes(type)) throw unsupported(file, `${NAMES[type] ?? `type ${type} of custom`} compression`)
  if (type === ZSTD && hasDictionary && !readsZstdDictionaries()) {
    const advice = 'Node 24.6 or later can, as can Node 22.19 and Bun 1.5.'
    throw new VarveError(
      'VARVE_UNSUPPORTED',
      `${file} uses a zstd dictionary, which this runtime cannot read. ${advice}`,
    )
  }
}

/** Valid until the next call into this module. `file` and `offset` are for errors. */
export function decompress(stored: Slice, type: number, file: string, offset: number, dictionary?: Uint8Array): Slice {
  if (type === UNCOMPRESSED) return stored
  if (type !== LZ4) checkCompression(type, file, dictionary !== undefined)
  const input = new ByteReader(file, stored)
  const plainLength = input.varint()
  const block = new Slice(stored.region, input.position, input.end - input.position)
  let plain: Slice | undefined
  if (type === SNAPPY) plain = decompressSnappy(block, plainLength)
  else if (type === ZLIB) plain = decompressDeflate(block, dictionary)
  else if (type === ZSTD) plain = decompressZstd(block, dictionary)
  else if (dictionary) plain = decompressLz4After(dictionary, input, plainLength)
  else plain = blockOnBench.open(block, plainLength) ? blockOnBench.expandAll() : decompressLz4(block, plainLength)
  if (plain?.length !== plainLength) throw corruption(file, 'a block cannot be decompressed', offset)
  return plain
}

/** Returns whether `blockOnBench` has taken the block. */
export function beginLz4Prefix(stored: Slice, file: string): boolean {
  const input = new ByteReader(file, stored)
  const plainLength = input.varint()
  return blockOnBench.open(new Slice(stored.region, input.position, input.end - input.position), plainLength)
}

/** To LZ4 a dictionary is earlier output, so it is put in front of the block's first literals. */
function decompressLz4After(dictionary: Uint8Array, input: ByteReader, plainLength: number): Slice | undefined {
  const token = input.u8()
  let literals = token >>> 4
  for (let goesOn = literals === MORE_LITERALS; goesOn; ) {
    const more = input.u8()
    literals += more
    goesOn = more === 0xff
  }
  literals += dictionary.length
  const joined = new ByteWriter().u8((Math.min(literals, MORE_LITERALS) << 4) | (token & 0x0f))
  for (let rest = literals - MORE_LITERALS; rest >= 0; rest -= 0xff) joined.u8(Math.min(rest, 0xff))
  joined.payload(dictionary).copy(input.region, input.position, input.end - input.position)
  const both = decompressLz4(joined.contents(), dictionary.length + plainLength)
  return both && new Slice(both.region, both.start + dictionary.length, plainLength)
}
