import type { Payload } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import { invalidArgument, messageOf, VarveError } from '../base/errors.js'
import { ownedBuffer } from '../base/slab.js'
import { isBytes, refuse } from './checks.js'
import type { Codec, Encoding } from './encoding-types.js'
import { decodeOrdered, encodeOrdered, orderedPrefix } from './ordered.js'

/** `role` is what to call the argument in an error, such as "The key". */
export interface Encoder<T> {
  /** Unless the encoder is raw, no other call changes the result. */
  encode(value: unknown, role: string): Payload
  decode(bytes: Slice): T
  /** Set if `encode` returns what it is given, and so runs no user code. */
  isRaw?: true
  /** For encodings in which a prefix is not simply leading bytes. `end` is exclusive. */
  prefixRange?(prefix: unknown): { start: Payload; end: Payload | undefined }
}

function encodeRaw(value: unknown, role: string): Payload {
  if (typeof value === 'string') {
    // UTF-8 has no form for a lone surrogate, so two different strings would become the same bytes.
    if (!value.isWellFormed()) throw refuse(role, 'a string without lone surrogates', value)
    return value
  }
  if (!isBytes(value)) throw refuse(role, 'a string or a Uint8Array', value)
  return value
}

/** Wraps what user code, or a parser, throws. */
function guarded<T>(failure: () => string, call: () => T): T {
  try {
    return call()
  } catch (error) {
    throw error instanceof VarveError ? error : invalidArgument(`${failure()}: ${messageOf(error)}`, error)
  }
}

const UTF8: Encoder<string> = { encode: encodeRaw, decode: (bytes) => bytes.toText(), isRaw: true }
const BINARY: Encoder<Buffer> = { encode: encodeRaw, decode: ownedBuffer, isRaw: true }

const JSON_TEXT: Encoder<unknown> = {
  encode(value, role) {
    const text: string | undefined = guarded(
      () => `${role} cannot be written as JSON`,
      () => JSON.stringify(value),
    )
    if (text === undefined) throw refuse(role, 'something that JSON can hold', value)
    return text
  },
  decode: (bytes) =>
    guarded(
      () => "What is stored is not JSON, so it was not written with the 'json' encoding",
      () => JSON.parse(bytes.toText()),
    ),
}

const ORDERED: Encoder<unknown> = {
  encode: encodeOrdered,
  decode: (bytes) =>
    guarded(
      () => "What is stored was not written with the 'ordered' encoding",
      () => decodeOrdered(bytes),
    ),
  prefixRange: orderedPrefix,
}

function customEncoder<T>(codec: Codec<T>): Encoder<T> {
  return {
    encode(value, role) {
      const bytes: unknown = guarded(
        () => `${role} was refused by its codec`,
        () => codec.encode(value as T),
      )
      if (!isBytes(bytes)) throw refuse(`${role}, as its codec encodes it,`, 'a Uint8Array', bytes)
      // A codec may use one buffer for every result.
      return Buffer.from(bytes)
    },
    decode: (bytes) =>
      guarded(
        () => 'What is stored was refused by its codec',
        () => codec.decode(ownedBuffer(bytes)),
      ),
  }
}

const BUILT_IN = { utf8: UTF8, binary: BINARY, json: JSON_TEXT, ordered: ORDERED }

export function encoderFor<T>(encoding: Encoding<T> = 'utf8'): Encoder<T> {
  return typeof encoding === 'string' ? (BUILT_IN[encoding] as Encoder<T>) : customEncoder(encoding)
}
