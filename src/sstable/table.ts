import { corruption, unsupported } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { type KeyFilter, readFilter } from '../bloom/table-filter.js'
import type { PooledFile } from '../fs/open-files.js'
import { BlockCache, type BlockPlaces } from './block-cache.js'
import { BlockDecoder } from './block-codec.js'
import { BlockIndex } from './block-index.js'
import {
  type FamilyLabel,
  FILTER_BLOCK,
  PROPERTIES_BLOCK,
  RANGE_DELETE_BLOCK,
  readFooter,
  readHandle,
} from './format.js'
import { NamedValues } from './properties.js'

/** The parts of a table that stay in memory: all but its data blocks. */
export class Table {
  readonly decoder: BlockDecoder
  readonly properties: NamedValues
  readonly filter: KeyFilter | undefined
  readonly index: BlockIndex
  readonly places: BlockPlaces

  constructor(
    readonly file: PooledFile,
    order: KeyOrder,
  ) {
    const footer = readFooter(file)
    const decoder = new BlockDecoder(file, footer.checksumType)
    const metaindex = new NamedValues(decoder.read(footer.metaindex), file.path)
    const metaBlock = (name: string) => {
      const handle = metaindex.reader(name)
      return handle && decoder.read(readHandle(handle))
    }

    const properties = metaBlock(PROPERTIES_BLOCK)
    if (!properties) throw corruption(file.path, 'the table has no properties')
    this.properties = NamedValues.properties(properties, file.path)
    if (metaindex.has(RANGE_DELETE_BLOCK)) throw unsupported(file.path, 'range deletions')
    if (this.properties.number('index.key.is.user.key') || this.properties.number('index.value.is.delta.encoded')) {
      throw unsupported(file.path, 'a compact index')
    }

    const filter = metaBlock(FILTER_BLOCK)
    this.filter = filter && readFilter(filter)
    this.decoder = decoder
    this.index = new BlockIndex(order, decoder, footer.index)
    this.places = BlockCache.placesFor(this.index.count)
  }

  get pointCount(): number | undefined {
    return this.properties.number('num.entries')
  }

  get family(): FamilyLabel {
    return { id: this.properties.number('column.family.id') ?? 0, name: this.properties.text('column.family.name') }
  }
}
