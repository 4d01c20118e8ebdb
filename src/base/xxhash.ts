// The checksums of table blocks. Each is an int32: the low half, where the hash has 64 bits.

import xxhash, { type XXHashAPI } from 'xxhash-wasm'
import { XXH3_WASM_BASE64 } from '../generated/decoders.js'
import { copyBytes, Region, type Slice } from './bytes.js'
import { invariant } from './errors.js'

let hasher: XXHashAPI | undefined

/** Each thread awaits this once before it touches a table. */
export async function loadXxhash(): Promise<void> {
  hasher ??= await xxhash()
}

export function xxhash64Low(bytes: Slice): number {
  invariant(hasher, 'xxhash is loaded')
  return Number(BigInt.asIntN(32, hasher.h64Raw(bytes.asArray())))
}

export function xxhash32(bytes: Slice): number {
  invariant(hasher, 'xxhash is loaded')
  return hasher.h32Raw(bytes.asArray()) | 0
}

/** hash-wasm's module. One buffer takes the seed, then each piece of input, and at last holds the hash. */
interface Xxh3Exports {
  memory: WebAssembly.Memory
  Hash_GetBuffer(): number
  Hash_Init(): void
  Hash_Update(length: number): void
  Hash_Final(): void
}

const XXH3_BUFFER_BYTES = 16 * 1024

let xxh3: { exports: Xxh3Exports; buffer: Region } | undefined

function loadXxh3(): NonNullable<typeof xxh3> {
  const module = new WebAssembly.Module(Buffer.from(XXH3_WASM_BASE64, 'base64'))
  const exports = new WebAssembly.Instance(module).exports as unknown as Xxh3Exports
  return { exports, buffer: new Region(exports.memory.buffer, exports.Hash_GetBuffer(), XXH3_BUFFER_BYTES) }
}

export function xxh3Low({ region, start, length }: Slice): number {
  xxh3 ??= loadXxh3()
  const { exports, buffer } = xxh3
  buffer.view.setFloat64(0, 0)
  exports.Hash_Init()
  for (let done = 0; done < length; done += XXH3_BUFFER_BYTES) {
    const count = Math.min(length - done, XXH3_BUFFER_BYTES)
    copyBytes(region, start + done, buffer, 0, count)
    exports.Hash_Update(count)
  }
  exports.Hash_Final()
  return buffer.view.getInt32(4)
}
