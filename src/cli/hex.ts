// Hexadecimal as ldb writes it. On bytes, because the digits of the largest value do not fit in a string.

import { describeBytes, Slice } from '../base/bytes.js'
import { invalidArgument } from '../base/errors.js'

const PREFIX = Buffer.from('0x')
const DIGITS = Buffer.from('0123456789ABCDEF')
const DIGIT_VALUES = Int8Array.from({ length: 256 }, (_, byte) => DIGITS.indexOf(byte >= 0x61 ? byte - 0x20 : byte))

export function toHex(bytes: Uint8Array): Buffer {
  const text = Buffer.allocUnsafe(PREFIX.length + 2 * bytes.length)
  text.set(PREFIX)
  for (let i = 0, at = PREFIX.length; i < bytes.length; i++) {
    text[at++] = DIGITS[bytes[i] >> 4]
    text[at++] = DIGITS[bytes[i] & 15]
  }
  return text
}

export function isHex(text: Uint8Array): boolean {
  if (text.length % 2 !== 0 || text[0] !== PREFIX[0] || text[1] !== PREFIX[1]) return false
  for (let at = PREFIX.length; at < text.length; at++) if (DIGIT_VALUES[text[at]] < 0) return false
  return true
}

export function fromHex(text: Uint8Array, subject: string): Buffer {
  if (!isHex(text)) {
    throw invalidArgument(`${subject} ${describeBytes(Slice.over(text))} is not 0x followed by pairs of hex digits.`)
  }
  const bytes = Buffer.allocUnsafe((text.length - PREFIX.length) / 2)
  for (let i = 0, at = PREFIX.length; i < bytes.length; i++, at += 2) {
    bytes[i] = (DIGIT_VALUES[text[at]] << 4) | DIGIT_VALUES[text[at + 1]]
  }
  return bytes
}
