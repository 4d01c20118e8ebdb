import { MAX_SEQUENCE } from '../base/entry.js'
import type { KeyOrder } from '../base/key-order.js'
import { type KeyFilter, readFilter } from '../bloom/table-filter.js'
import { BlockIndex } from './block-index.js'
import { forEachIndexEntry } from './index-entries.js'
import type { TableHead } from './table-head.js'

const PARTITIONED_FILTER_BLOCK = 'partitionedfilter.rocksdb.BuiltinBloomFilter'

/** An index of ordinary filters, each for a range of keys. Undefined if the table has none. */
export function readPartitionedFilter(head: TableHead, order: KeyOrder): KeyFilter | undefined {
  const block = head.block(PARTITIONED_FILTER_BLOCK)
  if (!block) return undefined
  const index = new BlockIndex(order, (visit) => forEachIndexEntry(head, block, visit))
  const handles = Array.from(index.offsets, (offset, i) => ({ offset, size: index.sizes[i] }))
  const partitions = Array.from(head.decoder.readEach(handles), readFilter)
  return {
    mayContain: (hashed) => partitions[index.find(hashed.key, MAX_SEQUENCE)]?.mayContain(hashed) ?? true,
  }
}
