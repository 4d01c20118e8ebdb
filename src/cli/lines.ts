// Cuts a stream into lines of bytes. UTF-16 becomes UTF-8, and all else stays as it is, be it text or not.

import { invalidArgument } from '../base/errors.js'
import { LARGEST_KEY_BYTES, LARGEST_VALUE_BYTES } from '../db/limits.js'

export const LF = 0x0a
export const CR = 0x0d

const UTF8_MARK = Buffer.from('\ufeff')
const UTF16_LE_MARK = Buffer.from([0xff, 0xfe])
const UTF16_BE_MARK = Buffer.from([0xfe, 0xff])
/** The encoding is judged by the first arrow, or by this much input. */
const SNIFFED_BYTES = 64 * 1024
/** The largest entry in hexadecimal, with room for the rest of its line. */
const LONGEST_LINE_BYTES = 2 * (LARGEST_KEY_BYTES + LARGEST_VALUE_BYTES) + 64

type Chunks = AsyncIterable<Buffer>
/** Takes undefined at the end of the input. */
type Decode = (chunk: Buffer | undefined) => Buffer

function startsWith(bytes: Buffer, start: Buffer): boolean {
  return bytes[0] === start[0] && bytes.subarray(0, start.length).equals(start)
}

export function startsWithByteOrderMark(bytes: Buffer): boolean {
  return startsWith(bytes, UTF8_MARK) || startsWith(bytes, UTF16_LE_MARK) || startsWith(bytes, UTF16_BE_MARK)
}

/** Yields the lines that each chunk completes, without their ends and byte-order marks. */
export async function* linesOf(input: Chunks): AsyncGenerator<Buffer[]> {
  let unfinished: Buffer[] = []
  let unfinishedBytes = 0
  for await (const chunk of decoded(input)) {
    const lines: Buffer[] = []
    let start = 0
    for (let end = chunk.indexOf(LF); end >= 0; start = end + 1, end = chunk.indexOf(LF, start)) {
      const piece = chunk.subarray(start, end)
      lines.push(bare(start === 0 ? Buffer.concat([...unfinished, piece]) : piece))
    }
    if (start > 0) [unfinished, unfinishedBytes] = [[], 0]
    unfinished.push(chunk.subarray(start))
    unfinishedBytes += chunk.length - start
    yield lines
    if (unfinishedBytes > LONGEST_LINE_BYTES) throw invalidArgument('It is longer than any entry can be.')
  }
  if (unfinishedBytes > 0) yield [bare(Buffer.concat(unfinished))]
}

/** Files that were joined have a mark in the middle, too. */
function bare(line: Buffer): Buffer {
  const unmarked = startsWith(line, UTF8_MARK) ? line.subarray(UTF8_MARK.length) : line
  return unmarked.at(-1) === CR ? unmarked.subarray(0, -1) : unmarked
}

async function* decoded(input: Chunks): AsyncGenerator<Buffer> {
  let head = Buffer.alloc(0)
  let decode: Decode | undefined
  for await (const chunk of input) {
    if (decode) {
      yield decode(chunk)
      continue
    }
    head = Buffer.concat([head, chunk])
    if (head.length < SNIFFED_BYTES && !head.includes('=>') && !head.includes('=\0>')) continue
    decode = decoderFor(head)
    yield decode(head)
  }
  if (!decode) {
    decode = decoderFor(head)
    yield decode(head)
  }
  yield decode(undefined)
}

function decoderFor(head: Buffer): Decode {
  if (startsWith(head, UTF16_LE_MARK)) return utf16Decoder(false)
  if (startsWith(head, UTF16_BE_MARK)) return utf16Decoder(true)
  const wideArrowAt = head.includes('=>') ? -1 : head.indexOf(' \0=\0=\0>')
  return wideArrowAt >= 0 ? utf16Decoder(wideArrowAt % 2 === 1) : (chunk) => chunk ?? Buffer.alloc(0)
}

/** Passes on the text before a flaw, and throws only at the next call, so that the right line is blamed. */
function utf16Decoder(isBigEndian: boolean): Decode {
  let rest = Buffer.alloc(0)
  let isFlawed = false
  return (chunk) => {
    if (isFlawed || (!chunk && rest.length > 0)) throw invalidArgument('It is not valid UTF-16.')
    const bytes = Buffer.concat(chunk ? [rest, chunk] : [])
    const units = Buffer.from(bytes.subarray(0, bytes.length & ~1))
    const text = (isBigEndian ? units.swap16() : units).toString('utf16le')
    const loneSurrogateAt = text.search(/\p{Surrogate}/u)
    const end = loneSurrogateAt < 0 ? text.length : loneSurrogateAt
    // The last unit may yet find its other half in the next chunk.
    isFlawed = end < text.length - 1
    rest = bytes.subarray(2 * end)
    return Buffer.from(text.slice(0, end))
  }
}
