// What `dump` prints and `load` reads. The first and the last form are ldb's:
//
//   key ==> value
//   0x6B0A =hex=> 0x76        an entry that the first form would not give back
//   Keys in range: 2

import { describeBytes, Slice } from '../base/bytes.js'
import { invalidArgument } from '../base/errors.js'
import type { Arguments } from './arguments.js'
import { fromHex, toHex } from './hex.js'
import { CR, LF, startsWithByteOrderMark } from './lines.js'
import type { Output } from './output.js'

const ARROW = Buffer.from(' ==> ')
/** What an editor that trims lines leaves of the arrow before an empty value. */
const TRIMMED_ARROW = ARROW.subarray(0, -1)
const HEX_ARROW = Buffer.from(' =hex=> ')
const TRAILER = /^Keys in range: (\d+)$/

export type Line = { key: Buffer; value: Buffer } | { count: number } | undefined

export class DumpFormat {
  private readonly isKeyHex: boolean
  private readonly isValueHex: boolean

  constructor(args: Arguments) {
    this.isKeyHex = args.isHex('key')
    this.isValueHex = args.isHex('value')
  }

  printEntry(out: Output, key: Buffer, value: Buffer): void {
    const { isKeyHex, isValueHex } = this
    const isPlain = out.isTerminal || ((isKeyHex || fitsAsKey(key)) && (isValueHex || fitsInLine(value)))
    if (isPlain) out.data(key, isKeyHex).raw(ARROW).data(value, isValueHex).line()
    else out.raw(toHex(key)).raw(HEX_ARROW).raw(toHex(value)).line()
  }

  printTrailer(out: Output, count: number): void {
    out.line(`Keys in range: ${count}`)
  }

  /** Undefined for a blank line. */
  parse(line: Buffer): Line {
    const arrowAt = line.indexOf(ARROW)
    if (arrowAt >= 0) {
      if (line.lastIndexOf(CR, line.lastIndexOf(ARROW)) > arrowAt) {
        throw invalidArgument('It seems to be several lines that end in CR alone. End them with LF or CRLF.')
      }
      return this.entry(line.subarray(0, arrowAt), line.subarray(arrowAt + ARROW.length))
    }
    const hexArrowAt = line.indexOf(HEX_ARROW)
    if (hexArrowAt >= 0) {
      const [key, value] = [line.subarray(0, hexArrowAt), line.subarray(hexArrowAt + HEX_ARROW.length)]
      return { key: fromHex(key, 'The key'), value: fromHex(value, 'The value') }
    }
    if (endsWith(line, TRIMMED_ARROW)) return this.entry(line.subarray(0, -TRIMMED_ARROW.length), Buffer.alloc(0))
    const text = line.toString().trim()
    if (text === '') return undefined
    const trailer = TRAILER.exec(text)
    if (trailer) return { count: Number(trailer[1]) }
    throw invalidArgument(`Expected "key ==> value", but found ${describeBytes(Slice.over(line))}.`)
  }

  private entry(key: Buffer, value: Buffer): Line {
    return {
      key: this.isKeyHex ? fromHex(key, 'The key') : key,
      value: this.isValueHex ? fromHex(value, 'The value') : value,
    }
  }
}

function fitsInLine(bytes: Buffer): boolean {
  return !bytes.includes(LF) && !bytes.includes(CR)
}

function fitsAsKey(key: Buffer): boolean {
  return fitsInLine(key) && !key.includes(ARROW) && !endsWith(key, TRIMMED_ARROW) && !startsWithByteOrderMark(key)
}

function endsWith(bytes: Buffer, end: Buffer): boolean {
  return bytes.at(-1) === end.at(-1) && bytes.subarray(-end.length).equals(end)
}
