/** An encoding of your own. */
export interface Codec<T> {
  encode(value: T): Uint8Array
  decode(bytes: Buffer): T
}

/**
 * 'utf8' (default) and 'binary' both accept a string or any Uint8Array, and return a string and a Buffer.
 * 'ordered' stores numbers, strings, booleans and arrays of them in their natural order. An encoding is a
 * view: it is not stored. Keys order by bytes. Empty keys and values are valid.
 */
export type Encoding<T> = 'utf8' | 'binary' | 'json' | 'ordered' | Codec<T>

/** What the 'ordered' encoding stores. */
export type Ordered = number | string | boolean | readonly (number | string | boolean)[]

/** As `JSON.parse` returns it. Name the type, as in `open<string, User>(…)`, to have it checked. */
export type Json = ReturnType<typeof JSON.parse>

interface BuiltIn {
  utf8: string
  binary: Buffer
  json: Json
  ordered: Ordered
}

/** What reads return under an encoding. */
export type Decoded<E, Default = string> = E extends keyof BuiltIn ? BuiltIn[E] : E extends Codec<infer T> ? T : Default

/** What calls take where reads return T. */
export type Accepted<T> =
  T | (T extends Buffer ? string | Uint8Array : [T, string] extends [string, T] ? Uint8Array : never)

/** The first elements of a tuple. */
export type Leading<K> = K extends readonly unknown[] ? Readonly<Partial<K>> | K[0] : never
