// The codecs that we read and never write. Each is loaded by the first block that needs it.
// A decoder gives undefined for malformed input. Its result is valid until the next call into this module.

import { createRequire } from 'node:module'
import type * as Zlib from 'node:zlib'
import { loadSnappy, loadZstd } from '../generated/decoders.js'
import { EMPTY_REGION, Region, Slice } from './bytes.js'

type SnappyDecoder = new (stored: Uint8Array) => { uncompressToBuffer(plain: Uint8Array): boolean }
type ZstdCall = (bytes: Uint8Array, options: { dictionary?: Uint8Array }) => Buffer
type RuntimeCodecs = typeof Zlib & { zstdCompressSync?: ZstdCall; zstdDecompressSync?: ZstdCall }

/** No Snappy block expands further, so a damaged length cannot claim more memory than this. */
const SNAPPY_EXPANSION = 22
const SCRATCH_BYTES = 64 * 1024
const ZSTD_MAGIC = 0xfd2fb528

let Snappy: SnappyDecoder | undefined
let zstd: ((frame: Uint8Array) => Uint8Array) | undefined
let runtime: RuntimeCodecs | undefined
let hasZstdDictionaries: boolean | undefined
let scratch = EMPTY_REGION

function runtimeCodecs(): RuntimeCodecs {
  // Any absolute path will do for a built-in module.
  runtime ??= createRequire(process.execPath)('node:zlib') as RuntimeCodecs
  return runtime
}

function orUndefined(decode: () => Uint8Array | undefined): Slice | undefined {
  try {
    const plain = decode()
    return plain && Slice.over(plain)
  } catch {
    return undefined
  }
}

/** `block` is what follows the length. */
export function decompressSnappy(block: Slice, plainLength: number): Slice | undefined {
  if (plainLength > block.length * SNAPPY_EXPANSION) return undefined
  Snappy ??= loadSnappy() as SnappyDecoder
  if (scratch === EMPTY_REGION) scratch = Region.allocate(SCRATCH_BYTES)
  const target = plainLength > SCRATCH_BYTES ? Region.allocate(plainLength) : scratch
  return new Snappy(block.asArray()).uncompressToBuffer(target.bytes) ? new Slice(target, 0, plainLength) : undefined
}

export function decompressDeflate(block: Slice, dictionary: Uint8Array | undefined): Slice | undefined {
  const { inflateRawSync } = runtimeCodecs()
  return orUndefined(() => inflateRawSync(block.asArray(), dictionary && { dictionary }))
}

export function isZstdFrame({ region, start, length }: Slice): boolean {
  return length >= 4 && region.view.getUint32(start, true) === ZSTD_MAGIC
}

/** A dictionary needs `readsZstdDictionaries()`. */
export function decompressZstd(frame: Slice, dictionary?: Uint8Array): Slice | undefined {
  if (dictionary) return orUndefined(() => runtimeCodecs().zstdDecompressSync?.(frame.asArray(), { dictionary }))
  zstd ??= loadZstd() as NonNullable<typeof zstd>
  return orUndefined(() => zstd?.(frame.asArray()))
}

/** Found by trying, because some runtimes take the option and ignore it. */
export function readsZstdDictionaries(): boolean {
  if (hasZstdDictionaries === undefined) {
    const sample = Uint8Array.from({ length: 256 }, (_, i) => i)
    const frame = runtimeCodecs().zstdCompressSync?.(sample, { dictionary: sample })
    hasZstdDictionaries = !!frame && frame.length < sample.length && !!decompressZstd(Slice.over(frame), sample)
  }
  return hasZstdDictionaries
}
