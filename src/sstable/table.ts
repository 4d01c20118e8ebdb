import { Slice } from '../base/bytes.js'
import { decodeInternalKey, type Entry, MAX_SEQUENCE } from '../base/entry.js'
import { HashedKey } from '../base/hashed-key.js'
import type { KeyOrder } from '../base/key-order.js'
import { copyOf, followingKey } from '../base/slab.js'
import { type KeyFilter, readFilter } from '../bloom/table-filter.js'
import type { PooledFile } from '../fs/open-files.js'
import { RangeTombstones, type Tombstone } from '../iterator/range-tombstones.js'
import { BlockCache, type BlockPlaces } from './block-cache.js'
import type { BlockDecoder } from './block-codec.js'
import { BlockCursor } from './block-cursor.js'
import { BlockIndex } from './block-index.js'
import { forEachInBlock } from './block-layout.js'
import {
  EXTERNAL_VERSION,
  type FamilyLabel,
  FILTER_BLOCK,
  FIXED_PREFIX,
  RANGE_DELETE_BLOCK,
  type TableMeta,
} from './format.js'
import { forEachDataBlock } from './index-entries.js'
import { readPartitionedFilter } from './partitioned-filter.js'
import type { NamedValues } from './properties.js'
import { StoredIndex } from './stored-index.js'
import { TableHead } from './table-head.js'

/** Beyond these, a program is taken to be one that goes on reading. */
const LOOKUPS_BEFORE_FILTER = 4
const LOOKUPS_BEFORE_DECODING = 16

/** What a cursor needs of a table. */
export type TableBlocks = Pick<Table, 'file' | 'decoder' | 'index' | 'places' | 'ingestedAt'>

interface Filters {
  ofKeys: KeyFilter | undefined
  ofPrefixes: KeyFilter | undefined
  prefixLength: number
}

/** The parts of a table that stay in memory: all but its data blocks. */
export class Table {
  /** For data blocks. */
  readonly decoder: BlockDecoder
  readonly properties: NamedValues
  readonly places: BlockPlaces
  readonly tombstones: RangeTombstones | undefined
  /** An ingested table stores zeros, and all its entries have this sequence. Otherwise 0. */
  readonly ingestedAt: number
  private readonly head: TableHead
  // Set from the start, so that all tables have one shape, in whatever order these come to be filled.
  private filters: Filters | undefined = undefined
  /** A table has one of these two, and goes from the first to the second. */
  private storedIndex: StoredIndex | undefined
  private decodedIndex: BlockIndex | undefined = undefined
  private earlyLookups = 0

  /** `meta` is missing for a table that no manifest lists. If `isLazy`, filters and a large index wait for a need. */
  constructor(
    readonly file: PooledFile,
    private readonly order: KeyOrder,
    meta?: TableMeta,
    isLazy = false,
  ) {
    const head = new TableHead(file)
    const { properties } = head
    this.head = head
    this.properties = properties
    this.ingestedAt = properties.has(EXTERNAL_VERSION) ? (meta?.largestSequence ?? 0) : 0
    if (!isLazy) this.readFilters()

    const tombstoneBlock = head.block(RANGE_DELETE_BLOCK)
    const tombstones = tombstoneBlock && this.readTombstones(tombstoneBlock)
    this.tombstones = tombstones && RangeTombstones.of(order, meta ? clip(tombstones, meta, order) : tombstones)
    this.decoder = head.dataDecoder()
    const indexBlock = head.decoder.read(head.indexHandle)
    this.storedIndex = isLazy ? StoredIndex.of(head, indexBlock) : undefined
    if (!this.storedIndex)
      this.decodedIndex = new BlockIndex(order, (visit) => forEachDataBlock(head, indexBlock, visit))
    this.places = BlockCache.placesFor((this.storedIndex ?? this.index).count)
  }

  /** For whole keys. A large table does without for its first few lookups. */
  get filter(): KeyFilter | undefined {
    if (this.filters) return this.filters.ofKeys
    return this.storedIndex && this.earlyLookups < LOOKUPS_BEFORE_FILTER ? undefined : this.readFilters().ofKeys
  }

  get index(): BlockIndex {
    return this.decodedIndex ?? this.decodeIndex()
  }

  /** Blocks that hold all versions of the key: just those for the first few lookups, and then the whole table. */
  blocksFor(key: Slice): TableBlocks {
    return this.storedIndex && this.earlyLookups++ < LOOKUPS_BEFORE_DECODING
      ? this.excerpt(this.storedIndex, key)
      : this
  }

  /** Entries in data blocks. */
  get pointCount(): number | undefined {
    const count = this.properties.number('num.entries')
    return count && count - (this.properties.number('num.range-deletions') ?? 0)
  }

  get family(): FamilyLabel {
    const { properties } = this
    const [name, comparator] = [properties.text('column.family.name'), properties.text('comparator')]
    return { id: properties.number('column.family.id') ?? 0, name, comparator }
  }

  /** Reads the block from the disk, past the cache. `visit` may read other tables. */
  forEachEntryIn(block: number, order: KeyOrder, visit: (entry: Entry) => void): void {
    const contents = copyOf(this.decoder.read({ offset: this.index.offsets[block], size: this.index.sizes[block] }))
    const cursor = new BlockCursor(order).open(contents, this.file.path, this.ingestedAt)
    for (let found = cursor.first(); found; found = cursor.next()) visit(cursor.entry)
  }

  /** Undefined if no filter of this table can tell. */
  mayContainPrefix({ region, start, length }: Slice): boolean | undefined {
    const { ofPrefixes, prefixLength } = this.filters ?? this.readFilters()
    if (!ofPrefixes || length < prefixLength) return undefined
    const prefix = new Slice(region, start, prefixLength)
    return ofPrefixes.mayContain(new HashedKey().set(prefix))
  }

  private readFilters(): Filters {
    const { head, properties } = this
    const block = head.block(FILTER_BLOCK)
    const filter = block && readFilter(block)
    const prefixLength = prefixLengthIn(properties)
    const hasWholeKeys = properties.text('block.based.table.whole.key.filtering') !== '0'
    const ofKeys = hasWholeKeys ? (filter ?? readPartitionedFilter(head, this.order)) : undefined
    this.filters = { ofKeys, ofPrefixes: prefixLength > 0 ? filter : undefined, prefixLength }
    return this.filters
  }

  private excerpt(stored: StoredIndex, key: Slice): TableBlocks {
    const { file, decoder, ingestedAt, order } = this
    const { first, end } = stored.blocksOf(key, order)
    const index = new BlockIndex(order, (visit) => stored.forEach(first, end, visit))
    return { file, decoder, ingestedAt, index, places: BlockCache.placesFrom(this.places, first) }
  }

  private decodeIndex(): BlockIndex {
    const stored = this.storedIndex as StoredIndex
    this.decodedIndex = new BlockIndex(this.order, (visit) => stored.forEach(0, stored.count, visit))
    this.storedIndex = undefined
    return this.decodedIndex
  }

  private readTombstones(block: Slice): Tombstone[] {
    const tombstones: Tombstone[] = []
    forEachInBlock(block, this.file.path, (encoded, { region, position, end }) => {
      const { key, sequence } = decodeInternalKey(encoded, this.file.path)
      const endKey = copyOf(new Slice(region, position, end - position))
      tombstones.push({ start: Slice.over(key), end: endKey, sequence: this.ingestedAt || sequence })
    })
    return tombstones
  }
}

function prefixLengthIn(properties: NamedValues): number {
  const extractor = properties.text('prefix.extractor.name') ?? ''
  const isFiltered = properties.text('block.based.table.prefix.filtering') === '1' && extractor.startsWith(FIXED_PREFIX)
  return isFiltered ? Number(extractor.slice(FIXED_PREFIX.length)) : 0
}

/** A tombstone acts only within its table's bounds, though RocksDB may store it wider. */
function clip(tombstones: Tombstone[], { smallest, largest }: TableMeta, order: KeyOrder): Tombstone[] {
  const lowest = Slice.over(smallest.key)
  const last = Slice.over(largest.key)
  const limit = largest.sequence === MAX_SEQUENCE ? last : order.isBytewise ? followingKey(last) : undefined
  return tombstones.map(({ start, end, sequence }) => ({
    start: order.compare(start, lowest) < 0 ? lowest : start,
    end: limit && order.compare(end, limit) > 0 ? limit : end,
    sequence,
  }))
}
