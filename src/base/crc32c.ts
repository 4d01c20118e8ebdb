// CRC-32C, eight bytes a step. Table k holds the effect of a byte that k zero bytes follow.

const POLYNOMIAL = 0x82f63b78
const MASK_DELTA = 0xa282ead8

const TABLES = makeTables()

/** In a function, because a hot loop at the top level has V8 compile the whole bundle's top level again. */
function makeTables(): Int32Array {
  const tables = new Int32Array(8 * 256)
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0)
    tables[byte] = crc
  }
  for (let i = 256; i < tables.length; i++) tables[i] = (tables[i - 256] >>> 8) ^ tables[tables[i - 256] & 0xff]
  return tables
}

/** As an int32. Pass an earlier result as `seed` to carry on from it. */
export function crc32c(view: DataView, start: number, end: number, seed = 0): number {
  const tables = TABLES
  let crc = ~seed
  let at = start
  for (; at + 8 <= end; at += 8) {
    const low = crc ^ view.getInt32(at, true)
    const high = view.getInt32(at + 4, true)
    crc =
      tables[0x300 + (high & 0xff)] ^
      tables[0x200 + ((high >>> 8) & 0xff)] ^
      tables[0x100 + ((high >>> 16) & 0xff)] ^
      tables[high >>> 24] ^
      (tables[0x700 + (low & 0xff)] ^ tables[0x600 + ((low >>> 8) & 0xff)]) ^
      (tables[0x500 + ((low >>> 16) & 0xff)] ^ tables[0x400 + (low >>> 24)])
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ tables[(crc ^ view.getUint8(at)) & 0xff]
  return ~crc
}

/** The form in which RocksDB stores a CRC, so that data which holds CRCs still gets a good one. */
export function maskCrc(crc: number): number {
  return (((crc >>> 15) | (crc << 17)) + MASK_DELTA) | 0
}
