// What the tools at hand cannot be made to write is put together here, byte by byte.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { ByteWriter } from '../../src/base/byte-writer.js'
import { Slice } from '../../src/base/bytes.js'
import { Entry, VALUE } from '../../src/base/entry.js'
import { BYTEWISE } from '../../src/base/key-order.js'
import { multiplyHigh, xxph3 } from '../../src/base/xxph3.js'
import { repairDatabase } from '../../src/db/maintenance.js'
import { engineOptions } from '../../src/db/options.js'
import { Directory } from '../../src/fs/directory.js'
import { fileName } from '../../src/fs/file-names.js'
import { open } from '../../src/index.js'
import { DEFAULT_SETTINGS } from '../../src/manifest/family-settings.js'
import { decodeEdit, encodeEdit } from '../../src/manifest/version-edit.js'
import { TableBuilder } from '../../src/sstable/table-builder.js'
import { LogWriter } from '../../src/wal/log-writer.js'
import { diskWith, filesOf, PATH } from '../durability/disks.js'

const WIDE_COLUMNS = 0x16
const sliceOf = (text, encoding = 'utf8') => Slice.over(Buffer.from(text, encoding))

/** A directory as RocksDB would leave it. `tables` are in level 0, oldest epoch first: [key, sequence, value, type]. */
async function rocksDbDisk({ tables = [], batches = [], family = '' }) {
  const options = `[Version]\nrocksdb_version=7.8.3\n[DBOptions]\n[CFOptions "default"]\n${family}\n`
  const fs = diskWith({ CURRENT: Buffer.from('MANIFEST-000001\n'), 'OPTIONS-000002': Buffer.from(options) })
  const directory = new Directory(fs, PATH)
  const writeLog = (name, records) => {
    const log = new LogWriter(directory.create(name))
    for (const record of records) log.add(record)
    log.write()
  }
  const additions = tables.map((entries, i) => {
    const builder = new TableBuilder(directory.create(fileName('table', 10 + i)), BYTEWISE, DEFAULT_SETTINGS)
    for (const [key, sequence, value, type = VALUE] of entries)
      builder.add(new Entry().set(sliceOf(key), sequence, type, sliceOf(value, 'latin1')))
    const edit = encodeEdit({ added: [{ level: 0, meta: builder.finish(10 + i, { id: 0, name: 'default' }) }] })
    const epochAndEnd = Buffer.of(13, 1, 1 + i, 1)
    return Slice.over(Buffer.concat([edit.asArray().subarray(0, -1), epochAndEnd]))
  })
  writeLog('MANIFEST-000001', [...additions, encodeEdit({ logNumber: 3, nextFileNumber: 20, lastSequence: 50 })])
  writeLog('000003.log', batches)
  return fs
}

const optionsOn = (fs) => String(Object.entries(filesOf(fs)).find(([name]) => name.startsWith('OPTIONS-'))[1])

async function withDatabase(fs, options, use) {
  const db = await open(PATH, { fs, ...options })
  try {
    return await use(db)
  } finally {
    await db.close()
  }
}

/** An ingested key was compacted into the older table while the newer one was still a memtable. */
const ORDERED_BY_EPOCHS = [
  [
    ['a', 1, 'stale'],
    ['z', 10, 'ingested'],
  ],
  [['a', 5, 'fresh']],
]

test('a repair keeps the order that epochs gave level 0', async () => {
  const fs = await rocksDbDisk({ tables: ORDERED_BY_EPOCHS })
  assert.deepEqual(await repairDatabase(engineOptions(PATH, { fs }), {}), [])
  await withDatabase(fs, {}, (db) => assert.equal(db.get('a'), 'fresh'))
})

test('repair does not convert a LevelDB directory that has no table yet', async () => {
  const { 'OPTIONS-000002': _, ...files } = filesOf(await rocksDbDisk({}))
  const fs = diskWith(files)
  await assert.rejects(repairDatabase(engineOptions(PATH, { fs }), {}), {
    code: 'VARVE_UNSUPPORTED',
    message: /LevelDB/,
  })
  assert.deepEqual(filesOf(fs), files)
})

test('level 0 goes by epochs, also once our own tables, which have none, have joined it', async () => {
  const fs = await rocksDbDisk({ tables: ORDERED_BY_EPOCHS })
  const read = (db) => assert.deepEqual([db.get('a'), db.get('z')], ['fresh', 'ingested'])
  await withDatabase(fs, { readOnly: true }, read)
  await withDatabase(fs, {}, async (db) => {
    await db.put('m', 'ours')
    await db.flush()
    read(db)
  })
  await withDatabase(fs, {}, read)
})

test("a flipped byte anywhere in RocksDB's last edit is damage, and not a torn write", async () => {
  const files = filesOf(await rocksDbDisk({}))
  const fs = diskWith({})
  const log = new LogWriter(new Directory(fs, PATH).create('edits'))
  log.add(encodeEdit({ logNumber: 3, nextFileNumber: 20, lastSequence: 50 }))
  const lastEditAt = log.length
  log.add(encodeEdit({ lastSequence: 60 }))
  log.write()
  const { edits } = filesOf(fs)
  const diskFor = (manifest) => diskWith({ ...files, 'MANIFEST-000001': manifest })
  for (let at = lastEditAt; at < edits.length; at++) {
    const damaged = edits.map((byte, i) => (i === at ? byte ^ 0x10 : byte))
    await assert.rejects(open(PATH, { fs: diskFor(damaged) }), { code: 'VARVE_CORRUPTION' })
    await withDatabase(diskFor(edits.subarray(0, at)), { readOnly: true }, (db) => assert.equal(db.sequence, 50))
  }
})

test('wide columns in the log are refused before any file changes', async () => {
  const batch = new ByteWriter().u64(51).u32(1).u8(WIDE_COLUMNS).sizedPayload('key').sizedPayload('columns')
  const fs = await rocksDbDisk({ batches: [batch.contents()] })
  const files = filesOf(fs)
  await assert.rejects(open(PATH, { fs }), { code: 'VARVE_UNSUPPORTED', message: /wide columns/ })
  assert.deepEqual(filesOf(fs), files)
})

test('wide columns in a table fail the reads and the compaction that meet them, and the table stays', async () => {
  const fs = await rocksDbDisk({ tables: [[['a', 1, 'columns', WIDE_COLUMNS]], [['b', 2, 'plain']]] })
  const table = filesOf(fs)['000010.sst']
  const refusal = { code: 'VARVE_UNSUPPORTED', message: /000010\.sst uses wide columns/ }
  await withDatabase(fs, {}, async (db) => {
    assert.throws(() => db.get('a'), refusal)
    assert.equal(db.get('b'), 'plain')
    await assert.rejects(db.compact(), refusal)
  })
  assert.deepEqual(filesOf(fs)['000010.sst'], table)
})

test("RocksDB's time to live is seen in OPTIONS, and nothing expires until its length is given", async () => {
  const lines = [
    'merge_operator={id=TtlMergeOperator;user_operator={id=StringAppendOperator;delimiter=\\:;};}',
    'compaction_filter_factory={id=TtlCompactionFilterFactory;user_filter_factory=nullptr;ttl=0;}',
  ]
  const writtenIn2020 = '\x00\x00\x00\x5f'
  const fs = await rocksDbDisk({ tables: [[['old', 1, `theirs${writtenIn2020}`]]], family: lines.join('\n') })
  await withDatabase(fs, {}, async (db) => {
    await db.merge('new', 'one')
    await db.merge('new', 'two')
    await db.compact()
    assert.deepEqual(db.values().toArray(), ['one:two', 'theirs'])
  })
  for (const line of lines) assert.ok(optionsOn(fs).includes(line), line)
  await withDatabase(fs, { ttlSeconds: 3600 }, (db) => assert.deepEqual(db.keys().toArray(), ['new']))
})

test('settings in OPTIONS stay as RocksDB wrote them, until we are told otherwise', async () => {
  const lines = [
    'compression=kZSTD',
    'prefix_extractor=rocksdb.CappedPrefix.4',
    'merge_operator=max',
    'bloom_locality=1',
  ]
  const fs = await rocksDbDisk({ family: [...lines, 'num_levels=3'].join('\n') })
  await withDatabase(fs, {}, (db) => db.put('a', 'b'))
  for (const line of [...lines, 'num_levels=7']) assert.ok(optionsOn(fs).includes(line), line)
  await withDatabase(fs, { compression: 'none' }, () => {})
  for (const line of ['compression=kNoCompression', ...lines.slice(1)]) assert.ok(optionsOn(fs).includes(line), line)
})

test('the manifest fields of RocksDB 6 and of LevelDB are read or passed over', () => {
  const key = Buffer.from('k\x01\x07\0\0\0\0\0\0', 'latin1')
  const output = new ByteWriter()
  const numbers = (...values) => values.reduce((writer, value) => writer.varint(value), output)
  numbers(5, 1).sizedPayload(key)
  numbers(9, 0, 8196, 12, 2, 4096, 1, 8197, 11, 8194, 30, 2, 100, 0, 0, 0, 8195, 30, 1, 40, 0)
  numbers(102, 2, 31, 0, 999).sizedPayload(key).sizedPayload(key)
  numbers(3, 7, 4, 77)
  const { added, addedBlobs, blobGarbage, lastSequence } = decodeEdit(output.contents(), 'MANIFEST')
  const [{ level, meta }] = added
  assert.deepEqual([level, meta.number, meta.size, meta.smallestSequence, meta.largestSequence], [2, 31, 999, 3, 7])
  assert.deepEqual(addedBlobs, [{ number: 30, count: 2, bytes: 100 }])
  assert.deepEqual(blobGarbage, [{ number: 30, count: 1, bytes: 40 }])
  assert.equal(lastSequence, 77)
})

test("the newer filters' hash gives RocksDB's values", () => {
  const hashOf = (text) => {
    const { high, low } = xxph3(sliceOf(text, 'latin1'))
    return [high, low].map((half) => (half >>> 0).toString(16).padStart(8, '0')).join('')
  }
  assert.deepEqual(['', 'a', '\x7a\xfe\x80', 'hello', '0123456789abcdefg'].map(hashOf), [
    '5342c3010fe1dd04',
    '88d868bf607681c7',
    '86cd22179c87bc97',
    'a0bbc238c97657b5',
    '1de5bab5896cd852',
  ])
})

test('the high half of a product is exact, where a double alone is not', () => {
  const edges = [0, 1, 0xffff, 0x10001, 0x7fffffff, 0x80000000, 0x80000001, 0x9e3779b1, 0xfffffffe, 0xffffffff]
  for (const a of edges)
    for (const b of edges) assert.equal(multiplyHigh(a | 0, b | 0), Number((BigInt(a) * BigInt(b)) >> 32n))
})
