// The checksums of table blocks. Each is an int32: the low half, where the hash has 64 bits.

import { XXH3_WASM_BASE64 } from '../generated/decoders.js'
import { copyBytes, Region, type Slice } from './bytes.js'
import { AREA_BYTES, hasher, PIECE_AT, STATE_AT, STORED_AREA, WORKBENCH } from './workbench.js'

const STATE_BYTES = 88

export function xxhash64Low(bytes: Slice): number {
  if (bytes.region === STORED_AREA) return lowHalf(hasher.xxh64(bytes.start, bytes.length, 0n))
  hasher.init64(blankState(), 0n)
  feed(bytes, hasher.update64)
  return lowHalf(hasher.digest64(STATE_AT))
}

export function xxhash32(bytes: Slice): number {
  hasher.init32(blankState(), 0)
  feed(bytes, hasher.update32)
  return hasher.digest32(STATE_AT)
}

function blankState(): number {
  WORKBENCH.bytes.fill(0, STATE_AT, STATE_AT + STATE_BYTES)
  return STATE_AT
}

function feed({ region, start, length }: Slice, update: typeof hasher.update64): void {
  for (let done = 0; done < length; done += AREA_BYTES) {
    const count = Math.min(length - done, AREA_BYTES)
    copyBytes(region, start + done, WORKBENCH, PIECE_AT, count)
    update(STATE_AT, PIECE_AT, count)
  }
}

/** Storing a BigInt and loading part of it is compiled to plain moves, where `Number` is a call. */
function lowHalf(hash: bigint): number {
  WORKBENCH.view.setBigInt64(STATE_AT, hash, true)
  return WORKBENCH.view.getInt32(STATE_AT, true)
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
