// Snappy is RocksDB's and LevelDB's default codec, so every cold read of their files comes through here.
// The packages copy byte by byte, which then takes as long as all the rest of a get.
//
// A block is a run of elements. The low two bits of each one's first byte say which it is:
//
//   0  literal  length - 1 in the other six bits; from 60 on, they count the bytes that hold it
//   1  copy     length - 4 in three bits; the distance in the top three and one more byte
//   2  copy     length - 1 in six bits; the distance in two more bytes
//   3  copy     the same, with four

import { copyBytes, EMPTY_REGION, Region, Slice } from './bytes.js'

const LITERAL = 0
const NEAR_COPY = 1
const COPY = 2
const LONGEST_SHORT_LITERAL = 60
/** No block expands further, so a damaged length cannot claim more memory than this. */
const LARGEST_EXPANSION = 22
const SCRATCH_BYTES = 64 * 1024
/** Bytes move eight at a time, so a step may read or write this far beyond its end. */
const SLACK_BYTES = 8

let scratch = EMPTY_REGION

/** `block` is what follows the length. Undefined if it is malformed. The result is valid until the next call. */
export function decompressSnappy(block: Slice, plainLength: number): Slice | undefined {
  if (plainLength > block.length * LARGEST_EXPANSION) return undefined
  // One region holds the output and then the input, so that a literal is a copy like any other.
  const inputAt = plainLength + SLACK_BYTES
  const needed = inputAt + block.length + SLACK_BYTES
  if (scratch === EMPTY_REGION) scratch = Region.allocate(SCRATCH_BYTES)
  const region = needed > SCRATCH_BYTES ? Region.allocate(needed) : scratch
  copyBytes(block.region, block.start, region, inputAt, block.length)
  const isSound = expand(region.view, inputAt, inputAt + block.length, plainLength)
  return isSound ? new Slice(region, 0, plainLength) : undefined
}

function expand(view: DataView, start: number, end: number, plainLength: number): boolean {
  let at = start
  let done = 0
  while (at < end) {
    const tag = view.getUint8(at++)
    const kind = tag & 3
    let length = (tag >>> 2) + 1
    let from: number
    if (kind === LITERAL) {
      if (length > LONGEST_SHORT_LITERAL) {
        const lengthBytes = length - LONGEST_SHORT_LITERAL
        length = ((view.getInt32(at, true) & (-1 >>> (32 - 8 * lengthBytes))) >>> 0) + 1
        at += lengthBytes
      }
      from = at
      at += length
    } else {
      if (kind === NEAR_COPY) {
        length = ((tag >>> 2) & 7) + 4
        from = done - (((tag >>> 5) << 8) | view.getUint8(at++))
      } else {
        from = done - (kind === COPY ? view.getUint16(at, true) : view.getUint32(at, true))
        at += kind === COPY ? 2 : 4
      }
      if (from < 0 || from === done) return false
    }
    const goal = done + length
    if (at > end || goal > plainLength) return false
    // A copy from nearer than a word repeats what it has just written.
    if (kind !== LITERAL && done - from < 4) while (done < goal) view.setUint8(done++, view.getUint8(from++))
    for (; done < goal; done += 8, from += 8) {
      view.setInt32(done, view.getInt32(from, true), true)
      view.setInt32(done + 4, view.getInt32(from + 4, true), true)
    }
    done = goal
  }
  return done === plainLength
}
