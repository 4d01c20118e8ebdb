import { ByteReader } from '../base/byte-reader.js'
import { EMPTY_REGION, Slice } from '../base/bytes.js'
import { BLOB_INDEX, DELETE, Entry, getSequence, MERGE, SINGLE_DELETE, TRAILER_BYTES } from '../base/entry.js'
import { corruption, unsupported } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { SliceCopy } from '../base/slab.js'
import { layoutOf } from './block-layout.js'

const FEATURES_BY_TYPE: Record<number, string> = { 20: 'user timestamps', 22: 'wide columns', 24: 'timed puts' }

const CACHE_LINE_BYTES = 64
/** About as many reads from memory as a processor has under way at once. */
const PARALLEL_MISSES = 16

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
  private keyAt = 0
  private restartCount = 0
  // Of the header that was last read.
  private shared = 0
  private unshared = 0
  private valueLength = 0
  /** The internal key: in the block itself where nothing is shared, else in `rebuiltKey`. */
  private readonly internalKey = new Slice()
  private readonly rebuiltKey = new SliceCopy()
  private keyIsRebuilt = false
  /** Keeps the compiler from dropping reads that are only there to fetch memory. */
  private touched = 0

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
    this.toStartOf(this.restartBefore(key, sequence))
    if (order.isBytewise) this.skipLesserKeys(key)
    while (this.next()) if (order.compareEntry(entry, key, sequence) >= 0) return true
    return false
  }

  next(): boolean {
    if (this.nextAt >= this.restartsAt) return false
    this.entryAt = this.nextAt
    this.nextAt = this.readHeader(this.entryAt)
    this.readEntry()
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

  private toStartOf(restart: number): void {
    this.nextAt = this.restartOffset(restart)
    this.internalKey.length = 0
  }

  private toRestart(restart: number): boolean {
    this.toStartOf(restart)
    return this.next()
  }

  /**
   * The last restart whose entry is before (key, sequence), or the first. A block is seldom in the
   * processor's cache, so what the search will read is touched first, to wait for it all at once.
   */
  private restartBefore(key: Slice, sequence: number): number {
    const { order, entry, restartsAt } = this
    const { view } = this.region
    let low = 0
    let high = this.restartCount - 1
    for (let restart = 1; restart <= high && high < PARALLEL_MISSES; restart++) {
      this.touched ^= view.getUint8(Math.min(this.restartOffset(restart), restartsAt))
    }
    while (low < high) {
      const middle = (low + high + 1) >>> 1
      if (this.toRestart(middle) && order.compareEntry(entry, key, sequence) < 0) low = middle
      else high = middle - 1
    }
    const from = this.restartOffset(low)
    const to = Math.min(restartsAt, from + PARALLEL_MISSES * CACHE_LINE_BYTES)
    for (let at = from; at < to; at += CACHE_LINE_BYTES) this.touched ^= view.getUint8(at)
    return low
  }

  /** Passes the entries that are plainly less than the key, without rebuilding theirs. */
  private skipLesserKeys(key: Slice): void {
    const { view } = this.region
    const keyView = key.region.view
    // Where the last key that was passed first differs from the wanted one.
    let matched = 0
    for (let at = this.nextAt; at < this.restartsAt; this.nextAt = at) {
      at = this.readHeader(at)
      // It repeats the byte that made that key less.
      if (this.shared > matched) continue
      const common = Math.min(this.shared + this.unshared - TRAILER_BYTES, key.length)
      const base = this.keyAt - this.shared
      let i = this.shared
      while (i < common && view.getUint8(base + i) === keyView.getUint8(key.start + i)) i++
      if (i >= common || view.getUint8(base + i) > keyView.getUint8(key.start + i)) break
      matched = i
    }
    // All that the next entry shares with its forerunner, the wanted key has too.
    this.internalKey.point(key.region, key.start, matched)
    this.keyIsRebuilt = false
  }

  private toEntryBefore(restart: number, offset: number): boolean {
    if (!this.toRestart(restart)) return false
    while (this.nextAt < offset) this.next()
    return true
  }

  /** Returns where the entry ends. */
  private readHeader(at: number): number {
    // Mostly the key's lengths take a byte each, and the value's one or two. The restarts that follow
    // make four bytes safe to read.
    const header = this.region.view.getInt32(at, true)
    const isLongValue = (header & 0x800000) !== 0
    if ((header & 0x8080) !== 0 || (isLongValue && header < 0)) {
      this.readLongHeader(at)
    } else {
      this.shared = header & 0x7f
      this.unshared = (header >> 8) & 0x7f
      this.valueLength = ((header >> 16) & 0x7f) | (isLongValue ? (header >> 24) << 7 : 0)
      this.keyAt = at + (isLongValue ? 4 : 3)
    }
    const end = this.keyAt + this.unshared + this.valueLength
    if (end > this.restartsAt) throw this.misfit()
    return end
  }

  private readLongHeader(at: number): void {
    const input = longHeader.reset(longHeaderBytes.point(this.region, at, this.restartsAt - at))
    input.file = this.file
    this.shared = input.varint()
    this.unshared = input.varint()
    this.valueLength = input.varint()
    this.keyAt = input.position
  }

  private misfit(): Error {
    return corruption(this.file, 'an entry does not fit its block')
  }

  private readEntry(): void {
    const { region, entry, internalKey, rebuiltKey, keyAt, shared, unshared, valueLength } = this
    const keyLength = shared + unshared - TRAILER_BYTES
    if (shared > internalKey.length || keyLength < 0) throw this.misfit()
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
