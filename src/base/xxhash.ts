import xxhash, { type XXHashAPI } from 'xxhash-wasm'
import type { Slice } from './bytes.js'
import { invariant } from './errors.js'

let hasher: XXHashAPI | undefined

/** Each thread awaits this once before it touches a table. */
export async function loadXxhash(): Promise<void> {
  hasher ??= await xxhash()
}

/** The low half of XXH64, as an int32. */
export function xxhash64Low(bytes: Slice): number {
  invariant(hasher, 'xxhash is loaded')
  return Number(BigInt.asIntN(32, hasher.h64Raw(bytes.asArray())))
}
