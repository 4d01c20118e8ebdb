import { ByteWriter } from '../base/byte-writer.js'
import { equalBytes, type Slice, sharedPrefixLength } from '../base/bytes.js'
import { DELETE, Entry, type InternalKey, internalKeyOf, MAX_SEQUENCE, TRAILER_BYTES, VALUE } from '../base/entry.js'
import { invariant } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { SliceCopy } from '../base/slab.js'
import { bloomHash } from '../bloom/hash.js'
import { FilterBuilder } from '../bloom/table-filter.js'
import type { FileWriter } from '../fs/files.js'
import { BlockBuilder } from './block-builder.js'
import { encodeBlock } from './block-codec.js'
import {
  type BlockHandle,
  type FamilyLabel,
  FILTER_BLOCK,
  FORMAT_VERSION,
  PROPERTIES_BLOCK,
  type TableMeta,
  writeFooter,
  writeHandle,
  XXHASH64,
} from './format.js'
import { encodeNamedValues, encodeProperties, type PropertyValue } from './properties.js'

export interface TableSettings {
  blockSize: number
  compression: 'lz4' | 'none'
  bloomBitsPerKey: number
}

/** Half of RocksDB's: a search ends in a shorter walk, and compression wins back most of the bytes. */
const RESTART_INTERVAL = 8
const WRITE_BYTES = 512 * 1024

/** Writes ascending entries as one table. The caller syncs and closes the file. */
export class TableBuilder {
  private readonly output = new ByteWriter()
  private readonly data = new BlockBuilder(RESTART_INTERVAL)
  private readonly index = new BlockBuilder(1)
  private readonly filter: FilterBuilder | undefined
  private readonly indexEntry = new Entry()
  private readonly separator = new SliceCopy()
  private readonly handleBytes = new ByteWriter()

  private smallest: InternalKey | undefined
  private lastSequence = 0
  private lastType = VALUE
  private smallestSequence = MAX_SEQUENCE
  private largestSequence = 0
  private entryCount = 0
  private deleteCount = 0
  private keyBytes = 0
  private valueBytes = 0

  constructor(
    private readonly file: FileWriter,
    private readonly order: KeyOrder,
    private readonly settings: TableSettings,
  ) {
    this.filter = settings.bloomBitsPerKey > 0 ? new FilterBuilder(settings.bloomBitsPerKey) : undefined
  }

  /** Of the blocks finished so far. */
  get size(): number {
    return this.file.size + this.output.length
  }

  add(entry: Entry): void {
    const { data } = this
    if (data.count > 0 && data.bytes >= this.settings.blockSize) this.finishDataBlock(entry.key)
    if (this.entryCount === 0 || !equalBytes(entry.key, data.lastKey)) this.filter?.add(bloomHash(entry.key))
    data.addEntry(entry)

    this.smallest ??= internalKeyOf(entry)
    this.lastSequence = entry.sequence
    this.lastType = entry.type
    if (entry.sequence < this.smallestSequence) this.smallestSequence = entry.sequence
    if (entry.sequence > this.largestSequence) this.largestSequence = entry.sequence
    this.entryCount++
    if (entry.type === DELETE) this.deleteCount++
    this.keyBytes += entry.key.length + TRAILER_BYTES
    this.valueBytes += entry.value.length
  }

  finish(number: number, family: FamilyLabel): TableMeta {
    const { smallest, smallestSequence, largestSequence } = this
    invariant(smallest, 'a table has entries')
    this.finishDataBlock(undefined)
    const dataBytes = this.size
    const blockCount = this.index.count

    const metaBlocks: Record<string, Slice> = {}
    const addMetaBlock = (name: string, contents: Slice): number => {
      metaBlocks[name] = writeHandle(new ByteWriter(), this.writeBlock(contents, false)).contents()
      return contents.length
    }
    const filterBytes = this.filter ? addMetaBlock(FILTER_BLOCK, this.filter.finish()) : 0
    const index = this.writeBlock(this.index.finish(), true)
    const sizes = { 'data.size': dataBytes, 'num.data.blocks': blockCount, 'filter.size': filterBytes }
    const properties = { ...this.properties(family), ...sizes, 'index.size': index.size }
    addMetaBlock(PROPERTIES_BLOCK, encodeProperties(properties))
    const metaindex = this.writeBlock(encodeNamedValues(metaBlocks), false)
    writeFooter(this.output, { checksumType: XXHASH64, metaindex, index })
    this.writeOutput()

    const largest = { key: this.data.lastKey.toArray(), sequence: this.lastSequence, type: this.lastType }
    return { number, size: this.size, smallest, largest, smallestSequence, largestSequence }
  }

  private properties(family: FamilyLabel): Record<string, PropertyValue> {
    return {
      'block.based.table.index.type': new ByteWriter().u32(0).contents(),
      'block.based.table.whole.key.filtering': '1',
      'block.based.table.prefix.filtering': '0',
      'column.family.id': family.id,
      'column.family.name': family.name ?? '',
      comparator: this.order.name,
      compression: this.settings.compression === 'lz4' ? 'LZ4' : 'NoCompression',
      'deleted.keys': this.deleteCount,
      ...(this.filter && { 'filter.policy': 'bloomfilter' }),
      'format.version': FORMAT_VERSION,
      'merge.operands': 0,
      'num.entries': this.entryCount,
      'num.range-deletions': 0,
      'prefix.extractor.name': 'nullptr',
      'raw.key.size': this.keyBytes,
      'raw.value.size': this.valueBytes,
    }
  }

  private finishDataBlock(nextKey: Slice | undefined): void {
    const handle = this.writeBlock(this.data.finish(), true)
    const { indexEntry } = this
    const shortened = nextKey && this.shortSeparator(this.data.lastKey, nextKey)
    indexEntry.key.pointAt(shortened ?? this.data.lastKey)
    indexEntry.sequence = shortened ? MAX_SEQUENCE : this.lastSequence
    indexEntry.type = shortened ? VALUE : this.lastType
    indexEntry.value.pointAt(writeHandle(this.handleBytes.clear(), handle).contents())
    this.index.addEntry(indexEntry)
  }

  /** A key after `last`, not after `next`, and shorter than `last`, if there is one: long keys bloat an index. */
  private shortSeparator(last: Slice, next: Slice): Slice | undefined {
    if (!this.order.isBytewise) return undefined
    const length = sharedPrefixLength(last, next) + 1
    if (length >= last.length || length >= next.length) return undefined
    this.separator.replaceTail(0, next.region, next.start, length)
    return this.separator.slice
  }

  private writeBlock(contents: Slice, mayCompress: boolean): BlockHandle {
    const offset = this.size
    const size = encodeBlock(this.output, contents, mayCompress && this.settings.compression === 'lz4')
    if (this.output.length >= WRITE_BYTES) this.writeOutput()
    return { offset, size }
  }

  private writeOutput(): void {
    this.file.append(this.output.contents())
    this.output.clear()
  }
}
