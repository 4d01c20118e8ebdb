import { copyBytes, copySlice, EMPTY_REGION, type Region, Slice } from './bytes.js'
import { allocateRegion } from './slab.js'

/** Bytes, or a well-formed string that stands for its UTF-8. */
export type Payload = string | Uint8Array

const TWO_TO_32 = 2 ** 32
const FIRST_BYTES = 512
/** Below this a writer grows fourfold, since each new buffer costs more than the room it wastes. */
const EAGER_GROWTH_BYTES = 64 * 1024
/** A writer that grew past this for one large value lets the memory go when it is cleared. */
const RETAINED_BYTES = 4 * 1024 * 1024
/** Up to this many characters, a loop beats the call into native code. */
const SHORT_STRING = 32

/** A growing run of bytes. Integers are little-endian; varints are LEB128. */
export class ByteWriter {
  region = EMPTY_REGION
  length = 0
  private readonly window = new Slice()

  /** All that was written, valid until the next write. */
  contents(): Slice {
    return this.window.point(this.region, 0, this.length)
  }

  clear(): this {
    this.length = 0
    if (this.region.length > RETAINED_BYTES) this.region = EMPTY_REGION
    return this
  }

  /** Adds `count` bytes for the caller to fill, and returns their offset. This may replace `region`. */
  extend(count: number): number {
    const start = this.length
    this.reserve(count)
    this.length = start + count
    return start
  }

  u8(value: number): this {
    const at = this.extend(1)
    this.region.view.setUint8(at, value)
    return this
  }

  u32(value: number): this {
    const at = this.extend(4)
    this.region.view.setUint32(at, value, true)
    return this
  }

  u64(value: number): this {
    const at = this.extend(8)
    setUint64(this.region.view, at, value)
    return this
  }

  varint(value: number): this {
    this.reserve(10)
    this.length = setVarint(this.region.view, this.length, value)
    return this
  }

  zeros(count: number): this {
    const at = this.extend(count)
    this.region.bytes.fill(0, at, at + count)
    return this
  }

  copy(source: Region, from: number, length: number): this {
    const at = this.extend(length)
    copyBytes(source, from, this.region, at, length)
    return this
  }

  slice(source: Slice): this {
    const at = this.extend(source.length)
    copySlice(source, this.region, at)
    return this
  }

  payload(payload: Payload): this {
    if (typeof payload === 'string') return this.text(payload)
    const at = this.extend(payload.length)
    if (payload.length > 0) this.region.bytes.set(payload, at)
    return this
  }

  /** A varint length, then the bytes. */
  sizedSlice(source: Slice): this {
    return this.varint(source.length).slice(source)
  }

  /** A varint length, then the bytes. */
  sizedPayload(payload: Payload): this {
    // Measuring a string costs as much as writing it, so guess that it is ASCII and mend it if not.
    const sizeAt = this.length
    const start = this.varint(payload.length).length
    const length = this.payload(payload).length - start
    if (length === payload.length) return this
    const shift = varintLength(length) - (start - sizeAt)
    this.extend(shift)
    this.region.bytes.copyWithin(start + shift, start, start + length)
    setVarint(this.region.view, sizeAt, length)
    return this
  }

  private text(text: string): this {
    this.reserve(text.length > RETAINED_BYTES ? Buffer.byteLength(text) : text.length * 3)
    const { view, bytes } = this.region
    if (text.length <= SHORT_STRING) {
      let allBits = 0
      for (let i = 0; i < text.length; i++) {
        const code = text.charCodeAt(i)
        allBits |= code
        view.setUint8(this.length + i, code)
      }
      if (allBits < 0x80) {
        this.length += text.length
        return this
      }
    }
    this.length += bytes.write(text, this.length)
    return this
  }

  private reserve(count: number): void {
    if (this.length + count > this.region.length) this.grow(this.length + count)
  }

  private grow(needed: number): void {
    const { length } = this.region
    const roomy = length < EAGER_GROWTH_BYTES ? length * 4 : Math.min(length * 2, 2 ** 31 - 1)
    const larger = allocateRegion(Math.max(needed, roomy, FIRST_BYTES))
    copyBytes(this.region, 0, larger, 0, this.length)
    this.region = larger
  }
}

/** Returns the offset after it. */
export function setVarint(view: DataView, offset: number, value: number): number {
  let at = offset
  let rest = value
  while (rest >= 0x80) {
    view.setUint8(at++, rest | 0x80)
    rest = Math.floor(rest / 0x80)
  }
  view.setUint8(at, rest)
  return at + 1
}

function varintLength(value: number): number {
  let length = 1
  for (let rest = value; rest >= 0x80; rest /= 0x80) length++
  return length
}

export function setUint64(view: DataView, offset: number, value: number): void {
  view.setUint32(offset, value >>> 0, true)
  view.setUint32(offset + 4, Math.floor(value / TWO_TO_32), true)
}
