import { Slice } from '../base/bytes.js'
import { CorruptionError, corruption, unsupported } from '../base/errors.js'
import type { PooledFile } from '../fs/open-files.js'
import { BlockDecoder } from './block-codec.js'
import { checkCompression, compressionTypesIn } from './compression.js'
import { readFooter } from './footer.js'
import { BLOCK_TRAILER_BYTES, type BlockHandle, PROPERTIES_BLOCK, RANGE_DELETE_BLOCK, readHandle } from './format.js'
import { NamedValues } from './properties.js'

const INDEX_BLOCK = 'rocksdb.index'
const DICTIONARY_BLOCK = 'rocksdb.compression_dict'
/** The end of a property's name, which its value follows. */
const GLOBAL_SEQUENCE = 'global_seqno'

/** What a table with one of these properties uses. Any value but zero counts. */
const UNSUPPORTED_PROPERTIES = {
  timestamp_min: 'user timestamps',
  'embedded.blob.stats': 'blobs embedded in tables',
  'separate.key.value.in.data.block': 'blocks that keep values apart from keys',
  'standard.index.is.stub': 'a user-defined index',
  'udi.is.primary.index': 'a user-defined index',
}

/** What a table says of itself: footer, metaindex and properties. A table that we cannot honour is refused here. */
export class TableHead {
  /** For all but data blocks. */
  readonly decoder: BlockDecoder
  readonly properties: NamedValues
  readonly indexHandle: BlockHandle
  private readonly metaindex: NamedValues

  constructor(readonly file: PooledFile) {
    const footer = readFooter(file)
    this.decoder = new BlockDecoder(file, footer)
    this.metaindex = new NamedValues(this.decoder.read(footer.metaindex), file.path)
    const propertiesHandle = this.handleOf(PROPERTIES_BLOCK)
    const indexHandle = footer.index ?? this.handleOf(INDEX_BLOCK)
    if (!propertiesHandle && !footer.isLevelDb) throw corruption(file.path, 'the table has no properties')
    this.properties = NamedValues.properties(propertiesHandle && this.readProperties(propertiesHandle), file.path)
    this.checkFeatures(footer.isLevelDb === true)
    if (!indexHandle) throw corruption(file.path, 'the table has no index')
    this.indexHandle = indexHandle
  }

  get hasTombstones(): boolean {
    return this.metaindex.has(RANGE_DELETE_BLOCK)
  }

  private handleOf(name: string): BlockHandle | undefined {
    const encoded = this.metaindex.reader(name)
    return encoded && readHandle(encoded)
  }

  /** Valid until the next read of any table. */
  block(name: string): Slice | undefined {
    const handle = this.handleOf(name)
    return handle && this.decoder.read(handle)
  }

  dataDecoder(): BlockDecoder {
    const dictionary = this.block(DICTIONARY_BLOCK)
    return dictionary?.length ? this.decoder.withDictionary(dictionary.toArray()) : this.decoder
  }

  private checkFeatures(hasLevelDbFooter: boolean): void {
    const { properties, file } = this
    for (const [name, feature] of Object.entries(UNSUPPORTED_PROPERTIES)) {
      if (/[^\0]/.test(properties.text(name) ?? '')) throw unsupported(file.path, feature)
    }
    const compression = properties.text('compression') ?? ''
    // RocksDB's format 0 has that footer too, and frames all codecs but Snappy in another way.
    if (hasLevelDbFooter && !['', 'NoCompression', 'Snappy'].includes(compression))
      throw unsupported(file.path, `table format version 0 with ${compression} compression`)
    const hasDictionary = (this.handleOf(DICTIONARY_BLOCK)?.size ?? 0) > 0
    for (const type of compressionTypesIn(compression)) checkCompression(type, file.path, hasDictionary)
  }

  /** On ingesting a table, RocksDB may write its sequence over eight zeros here, and leaves the checksum as it was. */
  private readProperties(handle: BlockHandle): Slice {
    const { decoder, file } = this
    try {
      return decoder.read(handle)
    } catch (error) {
      if (!(error instanceof CorruptionError)) throw error
      decoder.checkHandle(handle)
      const stored = Buffer.from(file.read(handle.offset, handle.size + BLOCK_TRAILER_BYTES).toArray())
      const nameAt = stored.indexOf(GLOBAL_SEQUENCE)
      const valueAt = nameAt + GLOBAL_SEQUENCE.length
      if (nameAt < 0 || valueAt + 8 > handle.size) throw error
      return decoder.decode(Slice.over(stored.fill(0, valueAt, valueAt + 8)), handle.offset)
    }
  }
}
