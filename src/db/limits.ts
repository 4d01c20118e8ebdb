import type { Payload } from '../base/byte-writer.js'
import { VarveError } from '../base/errors.js'

const MIB = 1024 * 1024
export const LARGEST_KEY_BYTES = MIB
export const LARGEST_VALUE_BYTES = 256 * MIB

export function withinLimit(payload: Payload, limitBytes: number, role: string): Payload {
  // A character takes at most three bytes, so most strings need no measuring.
  if (payload.length * 3 <= limitBytes) return payload
  const bytes = Buffer.byteLength(payload)
  if (bytes <= limitBytes) return payload
  throw new VarveError('VARVE_LIMIT', `${role} has ${bytes} bytes, and may have at most ${limitBytes / MIB} MiB.`)
}
