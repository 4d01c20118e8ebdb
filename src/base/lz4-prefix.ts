// Expands an LZ4 block on the workbench, only as far as it is read. A lookup needs half a block on average, and
// lz4-wasm cannot stop partway.

import { LZ4_EXPAND_WASM_BASE64 } from '../generated/lz4-expand.js'
import { copySlice, Region, Slice } from './bytes.js'
import { AREA_BYTES, EXPANDED_AT, hasher, PLACE_AT, STORED_AREA, WORKBENCH } from './workbench.js'

interface Exports {
  expand(placeAt: number, inputEnd: number, outputStart: number, outputEnd: number, goal: number): number
}

/** The format ends every block with at least this many literals. */
const LAST_LITERALS = 5

const expander = new WebAssembly.Module(Buffer.from(LZ4_EXPAND_WASM_BASE64, 'base64'))
const expand = (new WebAssembly.Instance(expander, { workbench: { memory: hasher.mem } }).exports as unknown as Exports)
  .expand

export class Lz4Prefix {
  /** The whole block, of which only the first `readyBytes` and the last four are there. */
  readonly plain = new Slice(new Region(WORKBENCH.buffer, EXPANDED_AT, AREA_BYTES))
  private inputEnd = 0

  get readyBytes(): number {
    return WORKBENCH.view.getInt32(PLACE_AT + 4, true) - EXPANDED_AT
  }

  /** Returns false for a block that is too large, or too small to be worth it. */
  open(block: Slice, plainLength: number): boolean {
    if (Math.max(block.length, plainLength) > AREA_BYTES) return false
    if (Math.min(block.length, plainLength) < LAST_LITERALS) return false
    const isInPlace = block.region === STORED_AREA
    if (!isInPlace) copySlice(block, STORED_AREA, 0)
    const inputAt = isInPlace ? block.start : 0
    const { view } = WORKBENCH
    this.inputEnd = inputAt + block.length
    this.plain.length = plainLength
    view.setInt32(PLACE_AT, inputAt, true)
    view.setInt32(PLACE_AT + 4, EXPANDED_AT, true)
    view.setInt32(EXPANDED_AT + plainLength - 4, view.getInt32(this.inputEnd - 4, true), true)
    return true
  }

  /** Makes at least this much ready, or all. Returns false if the block is malformed. */
  expandTo(wantedBytes: number): boolean {
    return (
      expand(PLACE_AT, this.inputEnd, EXPANDED_AT, EXPANDED_AT + this.plain.length, EXPANDED_AT + wantedBytes) === 1
    )
  }

  /** Undefined if the block is malformed. */
  expandAll(): Slice | undefined {
    return this.expandTo(this.plain.length + 1) ? this.plain.clone() : undefined
  }
}

/** There is room for one block, which so lasts only until the next is read. */
export const blockOnBench = new Lz4Prefix()
