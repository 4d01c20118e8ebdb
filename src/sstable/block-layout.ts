// Finding the parts of a block, as block-builder.ts draws them and RocksDB extends them.

import { ByteReader } from '../base/byte-reader.js'
import { Slice } from '../base/bytes.js'
import { corruption, unsupported } from '../base/errors.js'
import { SliceCopy } from '../base/slab.js'

/** Set in the restart count when a hash index follows the restarts. */
const HAS_HASH_INDEX = 2 ** 31
/** The lowest of the flags there. The one above it is only a hint on how to search. */
const HAS_SEPARATE_VALUES = 2 ** 28
const HAS_UNKNOWN_LAYOUT = 2 ** 30

/** Where a block's entries end and its restarts begin, from the block's start, and how many those are. */
export function layoutOf({ region, start, length }: Slice, file: string): { restartsAt: number; restartCount: number } {
  let end = length - 4
  const footer = end < 0 ? 0 : region.view.getUint32(start + end, true)
  if (footer >= HAS_HASH_INDEX && end >= 2) end -= 2 + region.view.getUint16(start + end - 2, true)
  const restartCount = footer & (HAS_SEPARATE_VALUES - 1)
  const restartsAt = end - 4 * restartCount
  if (restartCount === 0 || restartsAt < 0) throw corruption(file, 'a block has no valid list of restarts')
  if (footer & HAS_SEPARATE_VALUES) throw unsupported(file, 'blocks that keep values apart from keys')
  if (footer & HAS_UNKNOWN_LAYOUT) throw unsupported(file, 'a newer layout of blocks')
  return { restartsAt, restartCount }
}

/** Whether the last four bytes say all there is to its layout. */
export function hasPlainLayout({ region, start, length }: Slice): boolean {
  return region.view.getUint32(start + length - 4, true) < HAS_HASH_INDEX
}

/** The block without its restarts. */
export function entriesOf(block: Slice, file: string): Slice {
  return new Slice(block.region, block.start, layoutOf(block, file).restartsAt)
}

/** Visits each entry of a block that is read once and whole. `visit` gets the key and the value to read. */
export function forEachInBlock(block: Slice, file: string, visit: (key: Slice, value: ByteReader) => void): void {
  const input = new ByteReader(file, entriesOf(block, file))
  const valueInput = new ByteReader(file)
  const value = new Slice()
  const key = new SliceCopy()
  while (!input.done) {
    const shared = input.varint()
    const unshared = input.varint()
    const valueLength = input.varint()
    if (shared > key.slice.length) throw input.damaged('a key shares more than the one before it has')
    key.replaceTail(shared, block.region, input.skip(unshared), unshared)
    visit(key.slice, valueInput.reset(value.point(block.region, input.skip(valueLength), valueLength)))
  }
}
