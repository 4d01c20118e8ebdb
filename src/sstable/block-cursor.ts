import { ByteReader } from '../base/byte-reader.js'
import { EMPTY_REGION, Slice } from '../base/bytes.js'
import { BLOB_INDEX, DELETE, Entry, getSequence, MERGE, SINGLE_DELETE, TRAILER_BYTES } from '../base/entry.js'
import { corruption, unsupported } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { SliceCopy } from '../base/slab.js'

/** Set in the restart count when a hash index follows the restarts. */
const HAS_HASH_INDEX = 2 ** 31
/** The lowest of the flags there. The one above it is only a hint on how to search. */
const HAS_SEPARATE_VALUES = 2 ** 28
const HAS_UNKNOWN_LAYOUT = 2 ** 30

const FEATURES_BY_TYPE: Record<number, string> = { 20: 'user timestamps', 22: 'wide columns', 24: 'timed puts' }

/** Where a block's entries end and its restarts begin, from the block's start, and how many those are. */
function layoutOf({ region, start, length }: Slice, file: string): { restartsAt: number; restartCount: number } {
  let end = length - 4
  const footer = end < 0 ? 0 : region.view.getUint32(start + end, true)
  if (footer >= HAS_HASH_INDEX && end >= 2) end -= 2 + region.view.getUint16(start + end - 2, true)
  const restartCount = footer % HAS_SEPARATE_VALUES
  const restartsAt = end - 4 * restartCount
  if (restartCount === 0 || restartsAt < 0) throw corruption(file, 'a block has no valid list of restarts')
  if (footer & HAS_SEPARATE_VALUES) throw unsupported(file, 'blocks that keep values apart from keys')
  if (footer & HAS_UNKNOWN_LAYOUT) throw unsupported(file, 'a newer layout of blocks')
  return { restartsAt, restartCount }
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

/** Walks one data block after another. */
export class BlockCursor {
  readonly entry = new Entry()
  private file = ''
  /** If not 0, the sequence of every entry. */
  private ingestedAt = 0
  private region = EMPTY_REGION
  // Offsets in `region`.
  private start = 0
  private restartsAt = 0
  private entryAt = 0
  private nextAt = 0
  private restartCount = 0
  /** The internal key: in the block itself where nothing is shared, else in `rebuiltKey`. */
  private readonly internalKey = new Slice()
  private readonly rebuiltKey = new SliceCopy()
  private keyIsRebuilt = false

  constructor(private readonly order: KeyOrder) {}

  /** The block must stay valid for as long as the cursor is in it. */
  open(block: Slice, file: string, ingestedAt: number): this {
    const { restartsAt, restartCount } = layoutOf(block, file)
    this.file = file
    this.ingestedAt = ingestedAt
    this.region = block.region
    this.start = block.start
    this.restartsAt = block.start + restartsAt
    this.restartCount = restartCount
    return this
  }

  first(): boolean {
    return this.toRestart(0)
  }

  last(): boolean {
    return this.toEntryBefore(this.restartCount - 1, this.restartsAt)
  }

  seek(key: Slice, sequence: number): boolean {
    const { order, entry } = this
    let low = 0
    let high = this.restartCount - 1
    while (low < high) {
      const middle = (low + high + 1) >>> 1
      if (this.toRestart(middle) && order.compareEntry(entry, key, sequence) < 0) low = middle
      else high = middle - 1
    }
    for (let found = this.toRestart(low); found; found = this.next()) {
      if (order.compareEntry(entry, key, sequence) >= 0) return true
    }
    return false
  }

  next(): boolean {
    const at = this.nextAt
    if (at >= this.restartsAt) return false
    this.entryAt = at
    // Mostly each of the three lengths is one byte. The restarts that follow make four safe to read.
    const header = this.region.view.getInt32(at, true)
    if ((header & 0x808080) === 0) this.readEntry(at + 3, header & 0xff, (header >>> 8) & 0xff, (header >>> 16) & 0xff)
    else this.readLongEntry(at)
    return true
  }

  prev(): boolean {
    let restart = this.restartCount - 1
    while (restart >= 0 && this.restartOffset(restart) >= this.entryAt) restart--
    return restart >= 0 && this.toEntryBefore(restart, this.entryAt)
  }

  private restartOffset(restart: number): number {
    return this.start + this.region.view.getUint32(this.restartsAt + 4 * restart, true)
  }

  private toRestart(restart: number): boolean {
    this.nextAt = this.restartOffset(restart)
    this.internalKey.length = 0
    return this.next()
  }

  private toEntryBefore(restart: number, offset: number): boolean {
    if (!this.toRestart(restart)) return false
    while (this.nextAt < offset) this.next()
    return true
  }

  private readLongEntry(at: number): void {
    const input = longHeader.reset(longHeaderBytes.point(this.region, at, this.restartsAt - at))
    input.file = this.file
    const shared = input.varint()
    const unshared = input.varint()
    const valueLength = input.varint()
    this.readEntry(input.position, shared, unshared, valueLength)
  }

  private readEntry(keyAt: number, shared: number, unshared: number, valueLength: number): void {
    const { region, entry, internalKey, rebuiltKey } = this
    const keyLength = shared + unshared - TRAILER_BYTES
    this.nextAt = keyAt + unshared + valueLength
    if (shared > internalKey.length || keyLength < 0 || this.nextAt > this.restartsAt) {
      throw corruption(this.file, 'an entry does not fit its block')
    }
    if (shared === 0) {
      internalKey.point(region, keyAt, unshared)
    } else {
      if (!this.keyIsRebuilt) rebuiltKey.set(internalKey)
      rebuiltKey.replaceTail(shared, region, keyAt, unshared)
      internalKey.pointAt(rebuiltKey.slice)
    }
    this.keyIsRebuilt = shared > 0
    entry.key.point(internalKey.region, internalKey.start, keyLength)
    entry.value.point(region, keyAt + unshared, valueLength)
    const { view } = internalKey.region
    entry.sequence = this.ingestedAt || getSequence(view, internalKey.start + keyLength)
    entry.type = view.getUint8(internalKey.start + keyLength)
    if (entry.type > MERGE || entry.sequence < 0) this.checkRareEntry()
  }

  private checkRareEntry(): void {
    const { entry, file } = this
    if (entry.sequence < 0) throw corruption(file, 'a sequence is beyond 2^53')
    if (entry.type === SINGLE_DELETE) entry.type = DELETE
    else if (entry.type !== BLOB_INDEX)
      throw unsupported(file, FEATURES_BY_TYPE[entry.type] ?? `entries of type ${entry.type}`)
  }
}

const longHeader = new ByteReader('')
const longHeaderBytes = new Slice()
