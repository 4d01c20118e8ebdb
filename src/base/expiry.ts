// In a family with a time to live, every value and operand ends in its time of writing, as in RocksDB:
//
//   | value | Unix seconds (4) |

import type { Payload } from './byte-writer.js'
import type { Slice } from './bytes.js'

export const STAMP_BYTES = 4

export function nowInSeconds(): number {
  return Math.floor(Date.now() / 1000)
}

export function stamped(value: Payload, seconds: number): Buffer {
  const stamp = Buffer.allocUnsafe(STAMP_BYTES)
  stamp.writeUInt32LE(seconds)
  return Buffer.concat([typeof value === 'string' ? Buffer.from(value) : value, stamp])
}

/** Undefined if the value is too short to have one. */
export function stampOf({ region, start, length }: Slice): number | undefined {
  return length < STAMP_BYTES ? undefined : region.view.getUint32(start + length - STAMP_BYTES, true)
}

/** Stamps are rounded down, so this errs by up to a second, on the side of keeping. */
export function hasExpired(stamp: number, ttlSeconds: number, now: number): boolean {
  return stamp + ttlSeconds < now
}
