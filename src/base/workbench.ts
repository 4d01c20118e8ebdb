// One memory in which a block is read, hashed and expanded, with no copy between those steps. It is that of
// xxhash-wasm's module, whose wrapper would copy every input, and can only be loaded asynchronously.
//
//   | block as stored | block expanded | piece of another input to hash | place of the expansion | state of a hash |

import { XXHASH_WASM_BASE64 } from '../generated/xxhash-wasm.js'
import { Region } from './bytes.js'

interface Hasher {
  mem: WebAssembly.Memory
  xxh64(inputAt: number, length: number, seed: bigint): bigint
  init64(stateAt: number, seed: bigint): void
  update64(stateAt: number, inputAt: number, length: number): void
  digest64(stateAt: number): bigint
  init32(stateAt: number, seed: number): void
  update32(stateAt: number, inputAt: number, length: number): void
  digest32(stateAt: number): number
}

export const AREA_BYTES = 32 * 1024
/** What may be read or written beyond the end of an area. */
const SLACK_BYTES = 64
export const EXPANDED_AT = AREA_BYTES + SLACK_BYTES
export const PIECE_AT = 2 * EXPANDED_AT
export const PLACE_AT = 3 * EXPANDED_AT
export const STATE_AT = PLACE_AT + 8

const compiled = new WebAssembly.Module(Buffer.from(XXHASH_WASM_BASE64, 'base64'))
export const hasher = new WebAssembly.Instance(compiled).exports as unknown as Hasher
// From one page of 64 KiB to two. It never grows again, so views of it stay good.
hasher.mem.grow(1)

export const WORKBENCH = new Region(hasher.mem.buffer)
/** For a block as it is stored. Offsets in it are those of `WORKBENCH`. */
export const STORED_AREA = new Region(WORKBENCH.buffer, 0, AREA_BYTES)
