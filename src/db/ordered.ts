// The 'ordered' encoding: ordered-binary's bytes, for the values that it brings back as they were.
// A tuple is its elements with a zero byte between them.

import { compileFunction } from 'node:vm'
import { copySlice, Region, Slice } from '../base/bytes.js'
import { VarveError } from '../base/errors.js'
import { ownedBuffer } from '../base/slab.js'
import { ORDERED_BINARY_SOURCE } from '../generated/ordered-binary.js'
import { refuse } from './checks.js'

type Element = number | string | boolean

/** The library reads strings by recursion, so the stack sets a limit. */
const LARGEST_BYTES = 8 * 1024
/** It writes and reads whole words, beyond the end of a key. */
const PADDING_BYTES = 16
/** From this length on, it leaves the bytes that mean something to it unescaped. */
const LONG_STRING = 64
const ESCAPE = '\x04'
const EXPECTED = 'a number, a string, a boolean, or a flat array of those that is not empty'

interface Library {
  writeKey(key: Element | Element[], target: Buffer, position: number): number
  readKey(source: Buffer, start: number, end: number): unknown
}

let library: Library | undefined
let scratch = Region.allocate(256)

/** The library names its own variables in code that it evaluates, so it is kept as text, which no bundler renames. */
function load(): Library {
  const exports = {} as Library
  compileFunction(ORDERED_BINARY_SOURCE, ['exports'], { filename: 'ordered-binary' })(exports)
  return exports
}

function scratchOf(bytes: number): Region {
  if (scratch.length < bytes + PADDING_BYTES) scratch = Region.allocate(((bytes + PADDING_BYTES) * 2 + 3) & ~3)
  return scratch
}

function checkedElement(element: unknown, whole: unknown, role: string): Element {
  if (typeof element === 'boolean') return element
  // Adding zero turns -0, which the library garbles, into 0.
  if (typeof element === 'number' && !Number.isNaN(element)) return element + 0
  if (typeof element !== 'string') throw refuse(role, EXPECTED, whole)
  if (!element.isWellFormed()) throw refuse(role, 'without lone surrogates', whole)
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are the bytes that need escaping
  return element.length < LONG_STRING ? element : element.replace(/[\x00-\x04]/g, `${ESCAPE}$&`)
}

function elementsOf(value: unknown, role: string): Element[] {
  const elements: Element[] = []
  for (const element of Array.isArray(value) ? value : [value]) elements.push(checkedElement(element, value, role))
  return elements
}

function write(elements: Element[], asTuple: boolean, role: string): Buffer {
  let mostBytes = 0
  for (const element of elements) mostBytes += 10 + (typeof element === 'string' ? element.length * 3 : 0)
  const { bytes } = scratchOf(Math.min(mostBytes, LARGEST_BYTES * 10))
  library ??= load()
  const length =
    mostBytes > LARGEST_BYTES * 10 ? mostBytes : library.writeKey(asTuple ? elements : elements[0], bytes, 0)
  if (length > LARGEST_BYTES)
    throw new VarveError('VARVE_LIMIT', `${role} is over 8 KiB, the most that 'ordered' holds.`)
  return ownedBuffer(new Slice(scratch, 0, length))
}

/** An array of one element is the same key as that element. */
export function encodeOrdered(value: unknown, role: string): Buffer {
  const elements = elementsOf(value, role)
  if (elements.length === 0) throw refuse(role, EXPECTED, value)
  return write(elements, elements.length > 1, role)
}

export function decodeOrdered(encoded: Slice): unknown {
  const region = scratchOf(encoded.length)
  copySlice(encoded, region, 0)
  region.bytes.fill(0, encoded.length, encoded.length + PADDING_BYTES)
  library ??= load()
  return library.readKey(region.bytes, 0, encoded.length)
}

export function orderedPrefix(prefix: unknown): { start: Buffer; end: Buffer | undefined } {
  const elements = elementsOf(prefix, 'prefix')
  if (elements.length === 0) return { start: Buffer.alloc(0), end: undefined }
  // Each longer tuple goes on with a zero byte.
  return { start: encodeOrdered(prefix, 'prefix'), end: Buffer.concat([write(elements, true, 'prefix'), Buffer.of(1)]) }
}
