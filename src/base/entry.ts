// An internal key is a user key and a trailer:
//
//   | user key | type (1) | sequence (7) |
//
// Entries order by user key, then newest first.

import { ByteWriter } from './byte-writer.js'
import { Slice } from './bytes.js'
import { corruption } from './errors.js'

export const DELETE = 0x00
export const VALUE = 0x01
export const MERGE = 0x02
export const SINGLE_DELETE = 0x07
export const RANGE_DELETE = 0x0f
export const BLOB_INDEX = 0x11

export const TRAILER_BYTES = 8
/** Stands for RocksDB's 2^56 - 1, which sorts before every real entry of a key. */
export const MAX_SEQUENCE = Number.MAX_SAFE_INTEGER

/** One version of one key. Cursors move theirs along instead of making new ones. */
export class Entry {
  readonly key = new Slice()
  readonly value = new Slice()
  sequence = 0
  type = VALUE

  set(key: Slice, sequence: number, type: number, value: Slice): this {
    this.key.pointAt(key)
    this.value.pointAt(value)
    this.sequence = sequence
    this.type = type
    return this
  }
}

/** An internal key that is kept, and may cross to another thread. */
export interface InternalKey {
  key: Uint8Array
  sequence: number
  type: number
}

const LOW_SEQUENCES = 2 ** 24
const HIGH_WORD_LIMIT = 2 ** 29

export function setTrailer(view: DataView, offset: number, sequence: number, type: number): void {
  view.setInt32(offset, (sequence << 8) | type, true)
  view.setInt32(offset + 4, sequence === MAX_SEQUENCE ? -1 : Math.floor(sequence / LOW_SEQUENCES), true)
}

/** The sequence in the trailer at `offset`, or -1 if it is beyond 2^53. */
export function getSequence(view: DataView, offset: number): number {
  const low = view.getInt32(offset, true) >>> 8
  const high = view.getInt32(offset + 4, true)
  if (high === 0) return low
  if (high > 0 && high < HIGH_WORD_LIMIT) return high * LOW_SEQUENCES + low
  return high === -1 && low === LOW_SEQUENCES - 1 ? MAX_SEQUENCE : -1
}

export function encodeInternalKey({ key, sequence, type }: InternalKey): Slice {
  const writer = new ByteWriter().payload(key)
  const at = writer.extend(TRAILER_BYTES)
  setTrailer(writer.region.view, at, sequence, type)
  return writer.contents()
}

export function decodeInternalKey(encoded: Slice, file: string): InternalKey {
  const { region, start } = encoded
  const length = encoded.length - TRAILER_BYTES
  const sequence = length < 0 ? -1 : getSequence(region.view, start + length)
  if (sequence < 0) throw corruption(file, 'a key has no valid sequence number')
  return { key: new Slice(region, start, length).toArray(), sequence, type: region.view.getUint8(start + length) }
}

export function internalKeyOf({ key, sequence, type }: Entry): InternalKey {
  return { key: key.toArray(), sequence, type }
}

export function compareInternalKeys(
  order: { compare(a: Slice, b: Slice): number },
  a: InternalKey,
  b: InternalKey,
): number {
  return order.compare(Slice.over(a.key), Slice.over(b.key)) || b.sequence - a.sequence
}
