// Deflate and zstd, which we read and never write. Each is loaded by the first block that needs it.
// A decoder gives undefined for malformed input.

import type * as Zlib from 'node:zlib'
import { loadZstd } from '../generated/decoders.js'
import { builtIn } from './built-ins.js'
import { Slice } from './bytes.js'

type ZstdCall = (bytes: Uint8Array, options: { dictionary?: Uint8Array }) => Buffer
type RuntimeCodecs = typeof Zlib & { zstdCompressSync?: ZstdCall; zstdDecompressSync?: ZstdCall }

const ZSTD_MAGIC = 0xfd2fb528

let zstd: ((frame: Uint8Array) => Uint8Array) | undefined
let runtime: RuntimeCodecs | undefined
let hasZstdDictionaries: boolean | undefined

function runtimeCodecs(): RuntimeCodecs {
  runtime ??= builtIn('node:zlib') as RuntimeCodecs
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
