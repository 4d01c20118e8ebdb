import { ByteWriter } from '../base/byte-writer.js'
import { Slice, sharedPrefixLength } from '../base/bytes.js'
import { Entry, MAX_SEQUENCE, RANGE_DELETE, VALUE } from '../base/entry.js'
import type { KeyOrder } from '../base/key-order.js'
import { SliceCopy } from '../base/slab.js'
import { FilterBuilder } from '../bloom/table-filter.js'
import type { FileWriter } from '../fs/files.js'
import type { Tombstone } from '../iterator/range-tombstones.js'
import { BlockBuilder } from './block-builder.js'
import { encodeBlock } from './block-codec.js'
import { compressionType, UNCOMPRESSED } from './compression.js'
import { writeFooter } from './footer.js'
import {
  type BlockHandle,
  type FamilyLabel,
  FILTER_BLOCK,
  FIXED_PREFIX,
  FORMAT_VERSION,
  HAS_STAMPS,
  PROPERTIES_BLOCK,
  RANGE_DELETE_BLOCK,
  type TableMeta,
  type TableSettings,
  writeHandle,
} from './format.js'
import { encodeNamedValues, encodeProperties, type PropertyValue } from './properties.js'
import { TableSummary } from './table-summary.js'

/** Half of RocksDB's: a search ends in a shorter walk, and compression wins back most of the bytes. */
const RESTART_INTERVAL = 8
const WRITE_BYTES = 512 * 1024

/** Writes ascending entries as one table. The caller syncs and closes the file. */
export class TableBuilder {
  private readonly output = new ByteWriter()
  private readonly data = new BlockBuilder(RESTART_INTERVAL)
  private readonly index = new BlockBuilder(1)
  private readonly tombstones: Tombstone[] = []
  private readonly filter: FilterBuilder | undefined
  private readonly summary: TableSummary
  private readonly compression: number
  private readonly scratchEntry = new Entry()
  private readonly prefix = new Slice()
  private readonly separator = new SliceCopy()
  private readonly handleBytes = new ByteWriter()

  constructor(
    private readonly file: FileWriter,
    private readonly order: KeyOrder,
    private readonly settings: TableSettings,
  ) {
    this.filter = settings.bloomBitsPerKey > 0 ? new FilterBuilder(settings.bloomBitsPerKey) : undefined
    this.summary = new TableSummary(order, file.path)
    this.compression = compressionType(settings.compression)
  }

  /** Of the blocks finished so far. */
  get size(): number {
    return this.file.size + this.output.length
  }

  get isEmpty(): boolean {
    return this.summary.isEmpty
  }

  add(entry: Entry): void {
    const { data } = this
    if (data.count > 0 && data.bytes >= this.settings.blockSize) this.finishDataBlock(entry.key)
    if (this.filter) this.addToFilter(this.filter, entry.key)
    data.addEntry(entry)
    this.summary.addEntry(entry)
  }

  /** In any order. Its slices must stay valid. */
  addTombstone(tombstone: Tombstone): void {
    this.tombstones.push(tombstone)
    this.summary.addTombstone(tombstone)
  }

  /** The table must not be empty. */
  finish(number: number, family: FamilyLabel, moreProperties: Record<string, PropertyValue> = {}): TableMeta {
    if (this.data.count > 0) this.finishDataBlock(undefined)
    const sizes = { 'data.size': this.size, 'num.data.blocks': this.index.count, 'filter.size': 0, 'index.size': 0 }
    const metaBlocks: Record<string, Slice> = {}
    const addMetaBlock = (name: string, contents: Slice): number => {
      metaBlocks[name] = writeHandle(new ByteWriter(), this.writeBlock(contents, UNCOMPRESSED)).contents()
      return contents.length
    }
    if (this.filter) sizes['filter.size'] = addMetaBlock(FILTER_BLOCK, this.filter.finish())
    // Compressed, it would save a hundredth of the file, and hold up the first read of it.
    const index = this.writeBlock(this.index.finish(), UNCOMPRESSED)
    sizes['index.size'] = index.size
    if (this.tombstones.length > 0) addMetaBlock(RANGE_DELETE_BLOCK, this.tombstoneBlock())
    const properties = { ...this.properties(family), ...this.summary.properties(), ...sizes, ...moreProperties }
    addMetaBlock(PROPERTIES_BLOCK, encodeProperties(properties))
    const metaindex = this.writeBlock(encodeNamedValues(metaBlocks), UNCOMPRESSED)
    writeFooter(this.output, metaindex, index)
    this.writeOutput()
    return this.summary.toMeta(number, this.size, this.data.lastKey)
  }

  /** Each key and each prefix goes in once. */
  private addToFilter(filter: FilterBuilder, key: Slice): void {
    const { lastKey } = this.data
    const { prefixLength } = this.settings
    const shared = this.summary.pointCount === 0 ? -1 : sharedPrefixLength(lastKey, key)
    if (shared < key.length || shared < lastKey.length) filter.add(key)
    if (prefixLength > 0 && shared < prefixLength && key.length >= prefixLength) {
      filter.add(this.prefix.point(key.region, key.start, prefixLength))
    }
  }

  private properties(family: FamilyLabel): Record<string, PropertyValue> {
    const { compression, prefixLength, ttlSeconds } = this.settings
    return {
      'block.based.table.index.type': new ByteWriter().u32(0).contents(),
      'block.based.table.whole.key.filtering': '1',
      'block.based.table.prefix.filtering': prefixLength > 0 ? '1' : '0',
      'column.family.id': family.id,
      'column.family.name': family.name ?? '',
      comparator: this.order.name,
      compression: compression === 'lz4' ? 'LZ4' : 'NoCompression',
      ...(this.filter && { 'filter.policy': 'bloomfilter' }),
      'format.version': FORMAT_VERSION,
      'prefix.extractor.name': prefixLength > 0 ? FIXED_PREFIX + prefixLength : 'nullptr',
      ...(ttlSeconds !== undefined && { [HAS_STAMPS]: '1' }),
    }
  }

  private tombstoneBlock(): Slice {
    const block = new BlockBuilder(1)
    this.tombstones.sort((a, b) => this.order.compare(a.start, b.start) || b.sequence - a.sequence)
    for (const { start, end, sequence } of this.tombstones)
      block.addEntry(this.scratchEntry.set(start, sequence, RANGE_DELETE, end))
    return block.finish()
  }

  private finishDataBlock(nextKey: Slice | undefined): void {
    const { data, summary, scratchEntry } = this
    const handle = writeHandle(this.handleBytes.clear(), this.writeBlock(data.finish(), this.compression)).contents()
    const shortened = nextKey && this.shortSeparator(data.lastKey, nextKey)
    if (shortened) scratchEntry.set(shortened, MAX_SEQUENCE, VALUE, handle)
    else scratchEntry.set(data.lastKey, summary.lastSequence, summary.lastType, handle)
    this.index.addEntry(scratchEntry)
  }

  /** A key after `last`, before `next`, and shorter than both, if there is one: long keys bloat an index. */
  private shortSeparator(last: Slice, next: Slice): Slice | undefined {
    if (!this.order.isBytewise) return undefined
    const length = sharedPrefixLength(last, next) + 1
    if (length >= last.length || length >= next.length) return undefined
    this.separator.replaceTail(0, next.region, next.start, length)
    return this.separator.slice
  }

  private writeBlock(contents: Slice, compression: number): BlockHandle {
    const offset = this.size
    const size = encodeBlock(this.output, contents, compression)
    if (this.output.length >= WRITE_BYTES) this.writeOutput()
    return { offset, size }
  }

  private writeOutput(): void {
    this.file.append(this.output.contents())
    this.output.clear()
  }
}
