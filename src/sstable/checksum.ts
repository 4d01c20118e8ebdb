import { Slice } from '../base/bytes.js'
import { crc32c, maskCrc } from '../base/crc32c.js'
import { xxh3Low, xxhash32, xxhash64Low } from '../base/xxhash.js'

const NO_CHECKSUM = 0
export const CRC32C = 1
const XXHASH32 = 2
export const XXHASH64 = 3
const XXH3 = 4
const LAST_BYTE_MULTIPLIER = 0x6b9083d9

/** How one table's blocks are checked. */
export class Checksum {
  constructor(
    readonly type: number,
    /** From format 6 on, a checksum also depends on its file, through this, and on its offset there. */
    private readonly base = 0,
  ) {}

  matches(bytes: Slice, offset: number, stored: number): boolean {
    const { base } = this
    const context = base === 0 ? 0 : base ^ ((offset | 0) + Math.floor(offset / 2 ** 32))
    return this.of(bytes) === ((stored - context) | 0)
  }

  /** Undefined for a type that does not exist. */
  private of(bytes: Slice): number | undefined {
    if (this.type === XXHASH64) return xxhash64Low(bytes)
    const { region, start, length } = bytes
    switch (this.type) {
      case XXH3: {
        const last = region.view.getUint8(start + length - 1)
        return xxh3Low(new Slice(region, start, length - 1)) ^ Math.imul(last, LAST_BYTE_MULTIPLIER)
      }
      case CRC32C:
        return maskCrc(crc32c(region.view, start, start + length))
      case XXHASH32:
        return xxhash32(bytes)
      default:
        return this.type === NO_CHECKSUM ? 0 : undefined
    }
  }
}
