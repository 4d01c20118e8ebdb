import { ByteReader } from '../base/byte-reader.js'
import { EMPTY_REGION, Slice } from '../base/bytes.js'
import { BLOB_INDEX, DELETE, Entry, getSequence, MERGE, SINGLE_DELETE, TRAILER_BYTES } from '../base/entry.js'
import { corruption, unsupported } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import type { Lz4Prefix } from '../base/lz4-prefix.js'
import { SliceCopy } from '../base/slab.js'
import { LONGEST_ENTRY_HEADER } from './block-builder.js'
import { layoutOf } from './block-layout.js'

const FEATURES_BY_TYPE: Record<number, string> = { 20: 'user timestamps', 22: 'wide columns', 24: 'timed puts' }

const CACHE_LINE_BYTES = 64
/** About as many reads from memory as a processor has under way at once. */
const PARALLEL_MISSES = 16
/** A block that is expanded as it is read grows by at least this much at a time. */
const EXPANSION_BYTES = 512

/** Walks one data block after another. */
export class BlockCursor {
  readonly entry = new Entry()
  private file = ''
  /** If not 0, the sequence of every entry. */
  private ingestedAt = 0
  private region = EMPTY_REGION
  private expanding: Lz4Prefix | undefined
  // Offsets in `region`.
  private start = 0
  private restartsAt = 0
  /** An entry that ends by here is there to be read, and so is the header of the next. */
  private readyTo = 0
  private entryAt = 0
  private nextAt = 0
  private keyAt = 0
  private restartCount = 0
  // Of the header that was last read.
  private shared = 0
  private unshared = 0
  private valueLength = 0
  /** Holds the entry's key, and its trailer after it. */
  private readonly rebuiltKey = new SliceCopy(this.entry.key)
  /** How much of that the next entry may share. */
  private sharable = 0
  private readonly restartKey = new Slice()
  /** Keeps the compiler from dropping reads that are only there to fetch memory. */
  private touched = 0

  constructor(private readonly order: KeyOrder) {}

  /** The block must stay valid for as long as the cursor is in it. */
  open(block: Slice, file: string, ingestedAt: number): this {
    const { restartsAt, restartCount } = layoutOf(block, file)
    this.file = file
    this.ingestedAt = ingestedAt
    this.region = this.restartKey.region = this.entry.value.region = block.region
    this.expanding = undefined
    this.start = block.start
    this.readyTo = this.restartsAt = block.start + restartsAt
    this.restartCount = restartCount
    return this
  }

  /** The restarts lie at the end, so such a block is walked from its start, as if it had no other. */
  openExpanding(block: Lz4Prefix, file: string, ingestedAt: number): this {
    this.open(block.plain, file, ingestedAt)
    this.expanding = block
    this.restartCount = 1
    this.reach(this.start)
    return this
  }

  first(): boolean {
    this.toStartOf(0)
    return this.next()
  }

  last(): boolean {
    return this.toEntryBefore(this.restartCount - 1, this.restartsAt)
  }

  seek(key: Slice, sequence: number): boolean {
    const { order, entry } = this
    this.toStartOf(this.expanding ? 0 : this.restartBefore(key))
    if (order.isBytewise) this.skipLesserKeys(key)
    while (this.next()) if (order.compareEntry(entry, key, sequence) >= 0) return true
    return false
  }

  next(): boolean {
    const at = this.nextAt
    if (at >= this.restartsAt) return false
    this.entryAt = at
    this.nextAt = this.readHeader(at)
    this.readEntry()
    return true
  }

  prev(): boolean {
    let restart = this.restartCount - 1
    while (restart >= 0 && this.restartOffset(restart) >= this.entryAt) restart--
    return restart >= 0 && this.toEntryBefore(restart, this.entryAt)
  }

  private restartOffset(restart: number): number {
    return this.start + (restart && this.region.view.getUint32(this.restartsAt + 4 * restart, true))
  }

  private toStartOf(restart: number): void {
    this.nextAt = this.restartOffset(restart)
    this.sharable = 0
  }

  /**
   * The last restart whose key is less, or the first. A block is seldom in the processor's cache, so
   * what the search will read is touched first, to wait for it all at once.
   */
  private restartBefore(key: Slice): number {
    const { restartsAt } = this
    const { view } = this.region
    let low = 0
    let high = this.restartCount - 1
    for (let restart = 1; restart <= high && high < PARALLEL_MISSES; restart++) {
      this.touched ^= view.getUint8(Math.min(this.restartOffset(restart), restartsAt))
    }
    while (low < high) {
      const middle = (low + high + 1) >>> 1
      if (this.order.compare(this.keyOfRestart(middle), key) < 0) low = middle
      else high = middle - 1
    }
    const from = this.restartOffset(low)
    const to = Math.min(restartsAt, from + PARALLEL_MISSES * CACHE_LINE_BYTES)
    for (let at = from; at < to; at += CACHE_LINE_BYTES) this.touched ^= view.getUint8(at)
    return low
  }

  private keyOfRestart(restart: number): Slice {
    const at = this.restartOffset(restart)
    if (at >= this.restartsAt) throw this.misfit()
    this.readHeader(at)
    if (this.shared > 0 || this.unshared < TRAILER_BYTES) throw this.misfit()
    this.restartKey.start = this.keyAt
    this.restartKey.length = this.unshared - TRAILER_BYTES
    return this.restartKey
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
      while (i + 4 <= common && view.getInt32(base + i, true) === keyView.getInt32(key.start + i, true)) i += 4
      while (i < common && view.getUint8(base + i) === keyView.getUint8(key.start + i)) i++
      if (i >= common || view.getUint8(base + i) > keyView.getUint8(key.start + i)) break
      matched = i
    }
    // All that the next entry shares with its forerunner, the wanted key has too.
    this.rebuiltKey.replaceTail(0, key.region, key.start, matched)
    this.sharable = matched
  }

  private toEntryBefore(restart: number, offset: number): boolean {
    this.toStartOf(restart)
    if (!this.next()) return false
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
    if (end > this.readyTo) this.reach(end)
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

  private reach(entryEnd: number): void {
    const { expanding, restartsAt } = this
    if (!expanding || entryEnd > restartsAt) throw this.misfit()
    if (!expanding.expandTo(entryEnd + EXPANSION_BYTES)) throw corruption(this.file, 'a block cannot be decompressed')
    const { readyBytes } = expanding
    this.readyTo = readyBytes >= restartsAt ? restartsAt : readyBytes - LONGEST_ENTRY_HEADER
  }

  private misfit(): Error {
    return corruption(this.file, 'an entry does not fit its block')
  }

  private readEntry(): void {
    const { entry, keyAt, shared, unshared } = this
    const { key, value } = entry
    if (shared > this.sharable || shared + unshared < TRAILER_BYTES) throw this.misfit()
    this.rebuiltKey.replaceTail(shared, this.region, keyAt, unshared)
    this.sharable = shared + unshared
    key.length = shared + unshared - TRAILER_BYTES
    value.start = keyAt + unshared
    value.length = this.valueLength
    const { view } = key.region
    entry.sequence = this.ingestedAt || getSequence(view, key.start + key.length)
    entry.type = view.getUint8(key.start + key.length)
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
