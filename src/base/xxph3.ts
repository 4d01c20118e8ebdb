// The hash of RocksDB's newer filters: XXH3 as it was before its release, which no package offers.
// A BigInt for each key would cost more than the read that the filter saves, so this works in 32-bit halves.

import type { Slice } from './bytes.js'

/** Beyond this, the hash is another algorithm. */
export const LONGEST_HASHED_KEY = 240

/** The start of XXH3's default secret. */
const SECRET = new DataView(
  Uint8Array.from(
    Buffer.from(
      'b8fe6c3923a44bbe7c01812cf721ad1cded46de9839097db7240a4a4b7b3671fcb79e64eccc0e578825ad07dccff7221' +
        'b8084674f743248ee03590e6813a264c3c2852bb91c300cb88d0658b1b532ea371644897a20df94e3819ef46a9deacd8' +
        'a8fa763fe39c343ff9dcbbc7c70b4f1d8a51e04bcdb45931c89f7ec9d9787364eac5ac8334d3ebc3',
      'hex',
    ),
  ).buffer,
)

/** The high half of the product of two unsigned words. */
export function multiplyHigh(a: number, b: number): number {
  // Less its exact low half, the product is a multiple of 2^32, and a double misses that by far under 2^31.
  return (((a >>> 0) * (b >>> 0) - (Math.imul(a, b) >>> 0)) * 2 ** -32 + 0.5) >>> 0
}

/** A 64-bit number that is changed in place, and wraps. */
class Word {
  low = 0
  high = 0

  set(low: number, high = 0): this {
    this.low = low | 0
    this.high = high | 0
    return this
  }

  /** Eight bytes of input, hidden by eight of the secret. */
  load(input: DataView, at: number, secretAt: number): this {
    return this.set(input.getInt32(at, true), input.getInt32(at + 4, true)).hide(secretAt)
  }

  hide(secretAt: number): this {
    return this.set(this.low ^ SECRET.getInt32(secretAt, true), this.high ^ SECRET.getInt32(secretAt + 4, true))
  }

  add({ low, high }: Word): this {
    const sum = (this.low >>> 0) + (low >>> 0)
    return this.set(sum, this.high + high + (sum > 0xffffffff ? 1 : 0))
  }

  multiply({ low, high }: Word): this {
    const crossed = Math.imul(this.low, high) + Math.imul(this.high, low)
    return this.set(Math.imul(this.low, low), multiplyHigh(this.low, low) + crossed)
  }

  /** By 32 bits or more. */
  xorShifted(bits: number): this {
    this.low ^= this.high >>> (bits - 32)
    return this
  }

  /** The two halves of the 128-bit product, one XORed with the other. */
  fold({ low: c, high: d }: Word): this {
    const { low: a, high: b } = this
    const second = multiplyHigh(a, c) + (Math.imul(a, d) >>> 0) + (Math.imul(b, c) >>> 0)
    const third = multiplyHigh(a, d) + multiplyHigh(b, c) + (Math.imul(b, d) >>> 0) + carryOf(second)
    return this.set(Math.imul(a, c) ^ third, second ^ (multiplyHigh(b, d) + carryOf(third)))
  }

  avalanche(): this {
    return this.xorShifted(37).multiply(PRIME_3).xorShifted(32)
  }
}

function carryOf(sum: number): number {
  return Math.floor(sum * 2 ** -32)
}

const PRIME_1 = new Word().set(0x85ebca87, 0x9e3779b1)
const PRIME_2 = new Word().set(0x27d4eb4f, 0xc2b2ae3d)
const PRIME_3 = new Word().set(0x9e3779f9, 0x165667b1)
const SHORT_PRIME = new Word().set(0x9e3779b1)

const hash = new Word()
const left = new Word()
const right = new Word()

/** Valid until the next call. */
export function xxph3({ region: { view }, start, length }: Slice): { readonly low: number; readonly high: number } {
  const end = start + length
  if (length > 16) return hashStripes(view, start, length)
  if (length > 8) {
    hash.set(length).add(left.load(view, start, 0))
    hash.add(right.load(view, end - 8, 8))
    return hash.add(left.fold(right)).avalanche()
  }
  if (length > 3) {
    hash.set(view.getInt32(start, true), view.getInt32(end - 4, true)).hide(0)
    hash.xorShifted(51).multiply(SHORT_PRIME).add(left.set(length))
    return hash.xorShifted(47).multiply(PRIME_2).avalanche()
  }
  if (length === 0) return hash.set(0).hide(0).fold(PRIME_2)
  const bytes = view.getUint8(start) | (view.getUint8(start + (length >>> 1)) << 8) | (view.getUint8(end - 1) << 16)
  hash.set((bytes | (length << 24)) ^ SECRET.getInt32(0, true))
  return hash.multiply(PRIME_1).avalanche()
}

function hashStripes(view: DataView, start: number, length: number): Word {
  const last = start + length - 16
  hash.set(length).multiply(PRIME_1)
  if (length <= 128) {
    for (let i = 0; 2 * i < length; i += 16) {
      addStripe(view, start + i, 2 * i)
      addStripe(view, last - i, 2 * i + 16)
    }
    return hash.avalanche()
  }
  for (let i = 0; i < 128; i += 16) addStripe(view, start + i, i)
  hash.avalanche()
  for (let i = 128; i + 16 <= length; i += 16) addStripe(view, start + i, i - 128 + 3)
  addStripe(view, last, 119)
  return hash.avalanche()
}

function addStripe(view: DataView, at: number, secretAt: number): void {
  hash.add(left.load(view, at, secretAt).fold(right.load(view, at + 8, secretAt + 8)))
}
