// Expands an LZ4 block only as far as it is read. A lookup needs half a block on average, and lz4-wasm
// cannot stop partway. A block is a run of sequences, the last of which ends after its literals:
//
//   | literal count (4 bits) | match length - 4 (4 bits) | more count | literals | distance (2) | more length |
//
// Either number goes on where its four bits are all set, for as long as the bytes that add to it are 255.

import { copySlice, Region, Slice } from './bytes.js'
import { AREA_BYTES, EXPANDED_AT, STORED_AREA, WORKBENCH } from './workbench.js'

const GOES_ON = 15
const SHORTEST_MATCH = 4
/** The format ends every block with at least this many literals. */
const LAST_LITERALS = 5

// Being a constant, it costs the compiled loop no loads.
const view = WORKBENCH.view

/** All work on the workbench, so a block lasts only until the next is read. */
export class Lz4Prefix {
  /** The whole block, of which only the first `readyBytes` and the last four are there. */
  readonly plain = new Slice(new Region(WORKBENCH.buffer, EXPANDED_AT, AREA_BYTES))
  readyBytes = 0
  private at = 0
  private end = 0

  /** Returns false for a block that is too large, or too small to be worth it. */
  open(block: Slice, plainLength: number): boolean {
    if (Math.max(block.length, plainLength) > AREA_BYTES) return false
    if (Math.min(block.length, plainLength) < LAST_LITERALS) return false
    const isInPlace = block.region === STORED_AREA
    if (!isInPlace) copySlice(block, STORED_AREA, 0)
    this.at = isInPlace ? block.start : 0
    this.end = this.at + block.length
    this.readyBytes = 0
    this.plain.length = plainLength
    move(this.end - 4, EXPANDED_AT + plainLength - 4, 4)
    return true
  }

  /** Makes at least this much ready, or all. Returns false if the block is malformed. */
  expandTo(wantedBytes: number): boolean {
    const { end } = this
    const outputEnd = EXPANDED_AT + this.plain.length
    const goal = EXPANDED_AT + wantedBytes
    let { at } = this
    let to = EXPANDED_AT + this.readyBytes
    while (to < goal && at < end) {
      const token = view.getUint8(at++)
      let literals = token >> 4
      if (literals === GOES_ON) {
        for (let more = 255; more === 255 && at < end; literals += more) more = view.getUint8(at++)
      }
      if (at + literals > end || to + literals > outputEnd) return false
      move(at, to, literals)
      at += literals
      to += literals
      if (at === end) break

      const from = to - view.getUint16(at, true)
      at += 2
      let length = (token & GOES_ON) + SHORTEST_MATCH
      if (length === GOES_ON + SHORTEST_MATCH) {
        for (let more = 255; more === 255 && at < end; length += more) more = view.getUint8(at++)
      }
      if (from === to || from < EXPANDED_AT || to + length > outputEnd || at >= end) return false
      // A match from nearer than a word repeats what it has just written.
      if (to - from < 4) for (let i = 0; i < length; i++) view.setUint8(to + i, view.getUint8(from + i))
      else move(from, to, length)
      to += length
    }
    this.at = at
    this.readyBytes = to - EXPANDED_AT
    return at < end || to === outputEnd
  }
}

/** Eight bytes at a time, so it may overshoot. `| 0` spares each sum a check for overflow. */
function move(from: number, to: number, length: number): void {
  for (let i = 0; i < length; i = (i + 8) | 0) {
    view.setInt32((to + i) | 0, view.getInt32((from + i) | 0, true), true)
    view.setInt32((to + i + 4) | 0, view.getInt32((from + i + 4) | 0, true), true)
  }
}
