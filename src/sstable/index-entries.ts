// The entries of an index, in each of RocksDB's encodings. The table's properties say which:
//
//   key    an internal key, or the user key alone
//   value  a handle; or, with no length before it, and where the key shares bytes with the one before,
//          just the change in size (zigzag varint). One kind of index adds the block's first key.
//
// A partitioned index has two levels, in the same encoding.

import { ByteReader } from '../base/byte-reader.js'
import { Slice } from '../base/bytes.js'
import { getSequence, TRAILER_BYTES } from '../base/entry.js'
import { unsupported } from '../base/errors.js'
import { SliceCopy } from '../base/slab.js'
import { entriesOf } from './block-layout.js'
import { BLOCK_TRAILER_BYTES, type BlockHandle, readHandle } from './format.js'
import type { TableHead } from './table-head.js'

const PARTITIONED = 2
const WITH_FIRST_KEYS = 3

/** `key` is a user key, valid during the call. */
export type IndexVisitor = (key: Slice, sequence: number, handle: BlockHandle) => void

function indexTypeOf({ properties, file }: TableHead): number {
  const type = properties.reader('block.based.table.index.type')?.u32() ?? 0
  if (type > WITH_FIRST_KEYS) throw unsupported(file.path, `an index of type ${type}`)
  return type
}

/** One level, and nothing in a value but the handle. */
export function hasPlainIndex(head: TableHead): boolean {
  return indexTypeOf(head) < PARTITIONED
}

/** `top` is the block at the head's `indexHandle`. */
export function forEachDataBlock(head: TableHead, top: Slice, visit: IndexVisitor): void {
  const type = indexTypeOf(head)
  if (type !== PARTITIONED) {
    forEachIndexEntry(head, top, visit, type === WITH_FIRST_KEYS)
    return
  }
  const partitions: BlockHandle[] = []
  forEachIndexEntry(head, top, (_key, _sequence, handle) => partitions.push(handle))
  for (const partition of head.decoder.readEach(partitions)) forEachIndexEntry(head, partition, visit)
}

export function forEachIndexEntry(head: TableHead, block: Slice, visit: IndexVisitor, hasFirstKeys = false): void {
  forEachInEntries(head, entriesOf(block, head.file.path), visit, hasFirstKeys)
}

/** `entries` begins at a restart. Returns how many there were. */
export function forEachInEntries(head: TableHead, entries: Slice, visit: IndexVisitor, hasFirstKeys = false): number {
  const { properties, decoder, file } = head
  const trailerBytes = properties.number('index.key.is.user.key') ? 0 : TRAILER_BYTES
  const hasDeltas = Boolean(properties.number('index.value.is.delta.encoded'))
  const input = new ByteReader(file.path, entries)
  const stored = new SliceCopy()
  const key = new Slice()
  let handle: BlockHandle = { offset: 0, size: 0 }
  let count = 0
  for (; !input.done; count++) {
    const shared = input.varint()
    const unshared = input.varint()
    const valueLength = hasDeltas ? 0 : input.varint()
    if (shared > stored.slice.length) throw input.damaged('a key shares more than the one before it has')
    stored.replaceTail(shared, entries.region, input.skip(unshared), unshared)
    const { region, start, length } = stored.slice
    if (length < trailerBytes) throw input.damaged('a key of the index has no trailer')

    const valueAt = input.position
    handle = hasDeltas && shared > 0 ? handleAfter(handle, input) : readHandle(input)
    if (hasFirstKeys) input.sized()
    if (!hasDeltas && input.position - valueAt !== valueLength) throw input.damaged('a value of the index is no handle')
    decoder.checkHandle(handle)
    key.point(region, start, length - trailerBytes)
    // A user key alone stands after all its versions.
    visit(key, trailerBytes > 0 ? getSequence(region.view, start + key.length) : 0, handle)
  }
  return count
}

function handleAfter({ offset, size }: BlockHandle, input: ByteReader): BlockHandle {
  const zigzag = input.varint()
  const change = zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2
  if (size + change < 0) throw input.damaged('a block of the index has a negative size')
  return { offset: offset + size + BLOCK_TRAILER_BYTES, size: size + change }
}
