// The directories that the interop tests make afresh. Those marked `fixture` are also kept, small, in
// test/fixtures. `shows` are bytes that some file must hold, which proves that the tool did as it was asked.

import { rmSync } from 'node:fs'
import { ldb } from '../interop/rocksdb7.js'
import { CLASSIC_LEVEL, DB_BENCH, ROCKSDB_7, ROCKSDB_11 } from './tools.js'
import { history, runBinding, runChatty, runDbBench, scanWithLdb, writeExternalTable } from './writers.js'

const CHECKSUMS = { none: 0, crc32c: 1, xxhash: 2, xxhash64: 3 }
const DICTIONARY = { compression_max_dict_bytes: 1024 }
const dictionary = ['.sst', 'rocksdb.compression_dict']
const newerBloom = ['.sst', '\xff\0\x06\0\0']
const footer = (version) => ['.sst', `${String.fromCharCode(version)}\0\0\0\xf7\xcf\xf4\x85`]
const codec = (name) => ['.sst', `${name}\x13`]
const indexType = (type) => ['.sst', `index.type${String.fromCharCode(type)}\0\0\0`]
const option = (line) => ['OPTIONS', line]

function dbBench(name, flags, shows, more = {}) {
  const write = (directory, keys) => {
    runDbBench(directory, keys, flags)
    return scanWithLdb(directory)
  }
  return { name, tools: [ROCKSDB_7, DB_BENCH], write, shows, ...more }
}

function rocksDbJs(name, options, shows, { families = ['default'], longestKey = 24, ...more } = {}) {
  const write = (directory, keys) => runBinding('rocksdb-js', directory, history(keys, families, longestKey), options)
  return { name, tools: [ROCKSDB_11], write, shows: [footer(7), ...shows], ...more }
}

function classicLevel(name, options, more = {}) {
  const write = (directory, keys) => runBinding('classic-level', directory, history(keys), options)
  return { name, tools: [CLASSIC_LEVEL], write, shows: [['.ldb', '\x57\xfb\x80\x8b']], isLevelDb: true, ...more }
}

/** Each file overlaps what is there, and takes a sequence: once in the manifest alone, once patched into the file too. */
function writeByIngesting(directory, keys) {
  const lines = (every) =>
    Array.from({ length: keys / every }, (_, i) => `key${1e6 + i * every} ==> by every ${every}\n`).join('')
  ldb(directory, ['load', '--create_if_missing'], lines(1))
  for (const [every, isPatched] of [
    [2, true],
    [5, false],
  ]) {
    const path = `${directory}-${every}.sst`
    writeExternalTable(directory, path, lines(every))
    runChatty('ldb', [`--db=${directory}`, 'ingest_extern_sst', path, `--write_global_seqno=${isPatched}`])
    rmSync(path)
  }
  ldb(directory, ['deleterange', 'key1000010', 'key1000020'])
  return scanWithLdb(directory)
}

const fixture = { fixture: true }
const merges = { benchmarks: 'fillrandom,compact,mergerandom,flush,deleterandom,mergerandom,flush,mergerandom' }
const churn = { benchmarks: 'fillrandom,flush,overwrite,overwrite,flush,overwrite,flush,overwrite,flush,deleterandom' }
const recycling = 'recycle_log_file_num=2;wal_recovery_mode=kSkipAnyCorruptedRecords'

export const RECIPES = [
  dbBench('defaults', {}, [codec('Snappy'), option('checksum=kXXH3'), footer(5)], fixture),
  dbBench(
    'format-2-zlib-crc32c',
    { format_version: 2, compression_type: 'zlib', checksum_type: CHECKSUMS.crc32c, bloom_bits: 10 },
    [footer(2), codec('Zlib'), option('checksum=kCRC32c')],
    fixture,
  ),
  dbBench(
    'format-3-lz4hc-xxhash',
    { format_version: 3, compression_type: 'lz4hc', checksum_type: CHECKSUMS.xxhash, index_block_restart_interval: 4 },
    [footer(3), codec('LZ4HC'), option('checksum=kxxHash\n')],
    fixture,
  ),
  dbBench(
    'format-4-zstd-unchecked',
    { format_version: 4, compression_type: 'zstd', checksum_type: CHECKSUMS.none, index_block_restart_interval: 4 },
    [footer(4), codec('ZSTD'), option('checksum=kNoChecksum')],
    fixture,
  ),
  dbBench(
    'plain-aligned-xxhash64',
    { compression_type: 'none', block_align: true, checksum_type: CHECKSUMS.xxhash64 },
    [option('block_align=true')],
  ),
  dbBench('large-blocks', { block_size: 200_000, value_size: 300 }, [option('block_size=200000')]),
  dbBench(
    'lz4-dictionary-first-keys',
    { compression_type: 'lz4', ...DICTIONARY, index_with_first_key: true, index_block_restart_interval: 3 },
    [dictionary, indexType(3)],
    fixture,
  ),
  dbBench('zlib-dictionary', { compression_type: 'zlib', ...DICTIONARY }, [dictionary], fixture),
  dbBench('zstd-dictionary', { compression_type: 'zstd', ...DICTIONARY }, [dictionary], {
    needsZstdDictionaries: true,
    fixture: true,
  }),
  dbBench(
    'zstd-trained-dictionary',
    { compression_type: 'zstd', ...DICTIONARY, compression_zstd_max_train_bytes: 100_000 },
    [['.sst', '\x37\xa4\x30\xec']],
    { needsZstdDictionaries: true },
  ),
  dbBench(
    'partitioned',
    { partition_index_and_filters: true, bloom_bits: 10, metadata_block_size: 64, index_block_restart_interval: 2 },
    [indexType(2), ['.sst', 'partitionedfilter.'], newerBloom],
    { isFiltered: true, fixture: true },
  ),
  dbBench(
    'partitioned-format-2',
    { partition_index_and_filters: true, bloom_bits: 10, metadata_block_size: 128, format_version: 2 },
    [indexType(2), footer(2)],
    { isFiltered: true },
  ),
  dbBench('hash-indexes', { use_hash_search: true, prefix_size: 7, use_data_block_hash_index: true, bloom_bits: 10 }, [
    indexType(1),
    option('kDataBlockBinaryAndHash'),
  ]),
  dbBench('prefixes-only', { prefix_size: 7, whole_key_filtering: false, bloom_bits: 10 }, [
    option('whole_key_filtering=false'),
  ]),
  dbBench('ribbon', { use_ribbon_filter: true, bloom_bits: 10 }, [option('ribbonfilter')]),
  ...['snappy', 'zstd'].map((name) =>
    dbBench(`${name}-blobs`, { enable_blob_files: true, blob_compression_type: name }, [['.blob', '\x37\x8f\x24']]),
  ),
  dbBench(
    'range-deletes',
    { writes_per_range_tombstone: 40, range_tombstone_width: 15, max_num_range_tombstones: 1000, ...churn },
    [['.sst', 'rocksdb.range_del']],
  ),
  dbBench(
    'many-levels',
    {
      benchmarks: 'fillrandom,overwrite,deleterandom,overwrite,overwrite',
      ...{ value_size: 400, write_buffer_size: 65536, target_file_size_base: 4096, max_bytes_for_level_base: 8192 },
      ...{ disable_auto_compactions: false, max_bytes_for_level_multiplier: 2, level0_file_num_compaction_trigger: 2 },
      // Holding the writer back makes sure that compactions run before it ends.
      ...{ level0_slowdown_writes_trigger: 3, level0_stop_writes_trigger: 3 },
      ...{ writes_per_range_tombstone: 60, range_tombstone_width: 40, max_num_range_tombstones: 1000 },
    },
    [['LOG', 'compaction_finished']],
  ),
  dbBench('families', { num_column_families: 3, benchmarks: 'fillrandom,flush,overwrite' }, [option('name_000002')]),
  dbBench('universal', { compaction_style: 1, ...churn }, [option('kCompactionStyleUniversal')]),
  dbBench('four-levels', { num_levels: 4 }, [option('num_levels=4')]),
  dbBench('uint64add', { merge_operator: 'uint64add', value_size: 8, ...merges }, [option('UInt64AddOperator')]),
  dbBench('stringappend', { merge_operator: 'stringappend', ...merges }, [option('StringAppendOperator')]),
  dbBench('max', { merge_operator: 'max', ...merges }, [option('MaxOperator')]),
  dbBench('reverse', { sections: { family: 'comparator=rocksdb.ReverseBytewiseComparator' } }, [option('Reverse')]),
  dbBench('compressed-log', { wal_compression: 'zstd' }, [['.log', '\x28\xb5\x2f\xfd']], fixture),
  dbBench('recycled-log', { sections: { database: recycling }, ...churn }, [['LOG', 'reusing log']], fixture),
  dbBench(
    'tracked-logs',
    { sections: { database: 'track_and_verify_wals_in_manifest=true' }, sync: true, batch_size: 50, ...churn },
    [option('wals_in_manifest=true')],
  ),
  { name: 'ingested', tools: [ROCKSDB_7], write: writeByIngesting, shows: [['.sst', 'global_seqno']], ...fixture },

  rocksDbJs('rocksdb-js', {}, [['.blob', '\x37\x8f\x24']], {
    families: ['default', 'other'],
    isFiltered: true,
    fixture: true,
  }),
  rocksDbJs('rocksdb-js-long-keys', {}, [], { longestKey: 260, isFiltered: true }),
  ...['none', 'snappy', 'zlib', 'lz4hc', 'zstd'].map((name) =>
    rocksDbJs(`rocksdb-js-${name}`, { compression: name }, []),
  ),

  classicLevel('classic-level', {}, fixture),
  classicLevel('classic-level-plain', { compression: false, blockSize: 1024 }),
]

function refused(name, flags, message, more = {}) {
  const write = (directory, keys) => runDbBench(directory, keys, { benchmarks: 'fillrandom,flush', ...flags })
  return { name, tools: [DB_BENCH], write, message, ...more }
}

const mapped = { prefix_size: 8, mmap_read: true, compression_type: 'none' }

/** What an open must refuse, with a message that names the feature. */
export const REFUSED = [
  refused('timestamps', { user_timestamp_size: 8 }, /user timestamps/, fixture),
  {
    name: 'bzip2',
    tools: [ROCKSDB_11],
    write: (directory, keys) => void runBinding('rocksdb-js', directory, history(keys), { compression: 'bzip2' }),
    message: /BZip2 compression/,
    fixture: true,
  },
  refused('plain-tables', { use_plain_table: true, ...mapped }, /PlainTable/),
  refused('xor-operator', { merge_operator: 'bytesxor' }, /mergeOperator BytesXOR/),
  {
    name: 'logs-elsewhere',
    tools: [DB_BENCH],
    write: (directory, keys) => runDbBench(directory, keys, { wal_dir: `${directory}-logs` }),
    message: /wal_dir/,
  },
]
