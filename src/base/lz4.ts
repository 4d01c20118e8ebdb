// Raw LZ4 blocks through lz4-wasm: all compression, and the expansion of what lz4-prefix.ts has no room for.
// Its wrapper only loads in a bundler and copies every result once more, so this calls the module's exports.
// They frame a block as | plain length (4) | block |.

import { LZ4_WASM_BASE64 } from '../generated/lz4-wasm.js'
import { copySlice, EMPTY_REGION, Region, Slice } from './bytes.js'

interface Exports {
  memory: WebAssembly.Memory
  compress(resultAt: number, inputAt: number, inputLength: number): void
  decompress(resultAt: number, inputAt: number, inputLength: number): void
  __wbindgen_add_to_stack_pointer(delta: number): number
  __wbindgen_malloc(length: number): number
  __wbindgen_free(at: number, length: number): void
}

const FRAME_BYTES = 4
/** WebAssembly memory never shrinks, so an instance that one huge block blew up is replaced. */
const RETAINED_BYTES = 32 * 1024 * 1024

let compiled: WebAssembly.Module | undefined

class Instance {
  private readonly exports: Exports
  /** Where calls leave | address (4) | length (4) | error (4) | failed (4) |. */
  private readonly resultAt: number
  private readonly result = new Slice()
  private mapped = EMPTY_REGION

  constructor() {
    compiled ??= new WebAssembly.Module(Buffer.from(LZ4_WASM_BASE64, 'base64'))
    const imports = { './lz4_wasm_bg.js': { __wbindgen_string_new: () => 0 } }
    this.exports = new WebAssembly.Instance(compiled, imports).exports as unknown as Exports
    this.resultAt = this.exports.__wbindgen_add_to_stack_pointer(-16)
  }

  get isBloated(): boolean {
    return this.mapped.length > RETAINED_BYTES
  }

  compress(plain: Slice): Slice {
    const inputAt = this.allocate(plain.length)
    copySlice(plain, this.memory(), inputAt)
    this.exports.compress(this.resultAt, inputAt, plain.length)
    const { region, start, length } = this.takeResult()
    return new Slice(region, start + FRAME_BYTES, length - FRAME_BYTES)
  }

  decompress(block: Slice, plainLength: number): Slice | undefined {
    const inputAt = this.allocate(FRAME_BYTES + block.length)
    this.memory().view.setUint32(inputAt, plainLength, true)
    copySlice(block, this.memory(), inputAt + FRAME_BYTES)
    this.exports.decompress(this.resultAt, inputAt, FRAME_BYTES + block.length)
    return this.memory().view.getInt32(this.resultAt + 12, true) === 0 ? this.takeResult() : undefined
  }

  /** Frees the last result. The module frees each input itself. */
  private allocate(length: number): number {
    if (this.result.length > 0) this.exports.__wbindgen_free(this.result.start, this.result.length)
    this.result.length = 0
    return this.exports.__wbindgen_malloc(length) >>> 0
  }

  private takeResult(): Slice {
    const memory = this.memory()
    const { view } = memory
    return this.result.point(memory, view.getUint32(this.resultAt, true), view.getUint32(this.resultAt + 4, true))
  }

  /** Growing the memory empties every view of it. */
  private memory(): Region {
    if (this.mapped.bytes.length === 0) this.mapped = new Region(this.exports.memory.buffer)
    return this.mapped
  }
}

let current: Instance | undefined

function instance(): Instance {
  if (current === undefined || current.isBloated) current = new Instance()
  return current
}

/** The result is valid until the next call into this module. */
export function compressLz4(plain: Slice): Slice {
  return instance().compress(plain)
}

/** Undefined if the block is malformed. The result is valid until the next call into this module. */
export function decompressLz4(block: Slice, plainLength: number): Slice | undefined {
  // No LZ4 block expands further, so a damaged length cannot claim more memory than this.
  if (plainLength > block.length * 255) return undefined
  try {
    const plain = instance().decompress(block, plainLength)
    return plain?.length === plainLength ? plain : undefined
  } catch {
    // A trap leaves the module's allocator in an unknown state.
    current = undefined
    return undefined
  }
}
