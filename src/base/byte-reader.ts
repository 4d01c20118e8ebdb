import { EMPTY_REGION, type Region, Slice } from './bytes.js'
import { corruption, type VarveError } from './errors.js'

/** Reads bytes that may be damaged: whatever does not fit is reported as corruption of `file`. */
export class ByteReader {
  region: Region = EMPTY_REGION
  position = 0
  end = 0

  constructor(
    public file: string,
    source?: Slice,
  ) {
    if (source) this.reset(source)
  }

  reset(source: Slice): this {
    this.region = source.region
    this.position = source.start
    this.end = source.start + source.length
    return this
  }

  get done(): boolean {
    return this.position >= this.end
  }

  /** Steps over `count` bytes and returns their offset. */
  skip(count: number): number {
    const start = this.position
    if (count > this.end - start) throw this.damaged('a field runs past the end of its record')
    this.position = start + count
    return start
  }

  u8(): number {
    return this.region.view.getUint8(this.skip(1))
  }

  u32(): number {
    return this.region.view.getUint32(this.skip(4), true)
  }

  u64(): number {
    const low = this.u32()
    const high = this.u32()
    // Arithmetic with 2^32 would box even a small number, and with it every field that it is stored in.
    return high === 0 ? low : this.exact(low + high * 2 ** 32)
  }

  varint(): number {
    const first = this.u8()
    return first < 0x80 ? first : this.exact(this.restOfVarint(first))
  }

  /** For fields in which numbers beyond 2^53 are legal, and their last digits do not matter. */
  roundedVarint(): number {
    const first = this.u8()
    return first < 0x80 ? first : this.restOfVarint(first)
  }

  /** A varint length, then that many bytes, as a window on the source. */
  sized(target = new Slice()): Slice {
    const length = this.varint()
    return target.point(this.region, this.skip(length), length)
  }

  sizedText(): string {
    return this.sized().toText()
  }

  damaged(message: string): VarveError {
    return corruption(this.file, message)
  }

  private restOfVarint(first: number): number {
    let value = first & 0x7f
    for (let weight = 0x80; weight < 2 ** 64; weight *= 0x80) {
      const byte = this.u8()
      value += (byte & 0x7f) * weight
      if (byte < 0x80) return value
    }
    throw this.damaged('a number has too many digits')
  }

  private exact(value: number): number {
    if (value > Number.MAX_SAFE_INTEGER) throw this.damaged('a number is beyond 2^53')
    return value
  }
}
