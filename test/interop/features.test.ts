// Range tombstones, merges, expiry, prefix filters, blob files, other orders and styles, and bulk loading.

import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { open } from '../../src/index.js'
import { readTable, writeTable } from '../../src/sstable.js'
import { rows } from '../durability/disks.js'
import { uint64 } from '../features/fixtures.js'
import { tempDirectory } from '../support/temp.js'
import { judge } from './judges.js'
import { assertVarveAgrees } from './model.js'
import { get, ldb, scan, tableProperty, verifyTables } from './rocksdb7.js'
import { ROCKSDB_7, testWith } from './tools.js'
import { BINARY, TINY, Writer } from './writer.js'

const hex = (data) => Buffer.from(data).toString('hex')
const inHex = (entries) => entries.map((entry) => entry.map(hex))
const total = (directory, property) => tableProperty(directory, property).reduce((sum, n) => sum + Number(n), 0)

/** For commands that write to stderr even when they have worked. Returns all that was said. */
function talkativeLdb(directory, args, input = '') {
  const { stdout, stderr } = spawnSync('ldb', [`--db=${directory}`, ...args], { input, encoding: 'utf8' })
  return stdout + stderr
}

function writing(options, body) {
  return async (directory) => {
    const writer = await Writer.open(directory, options)
    try {
      await body(writer, directory)
      assertVarveAgrees(writer.db, writer.model)
    } finally {
      await writer.db.close()
    }
    return writer.model
  }
}

function deleteRange({ db, model }, start, end) {
  db.deleteRangeSync(start, end)
  for (const [key] of model.entries('default')) {
    if (key >= hex(start) && key < hex(end)) model.set('default', Buffer.from(key, 'hex'), null)
  }
}

judge(
  'range tombstones that overlap, and are split over tables',
  writing({ ...TINY, targetFileSize: 4096 }, async (writer) => {
    writer.churn({ writes: 1500 })
    // These keep the tombstones, with what they cover.
    const snapshots = []
    for (const [start, end] of ['14', '23', '26', '89']) {
      snapshots.push(writer.db.snapshot())
      deleteRange(writer, `key-${start}`, `key-${end}`)
      writer.churn({ writes: 100, keys: 1500 })
    }
    await writer.db.compact()
    deleteRange(writer, 'key-70', 'key-71')
  }),
  (directory) => assert.ok(total(directory, '# range deletions') > 0),
)

for (const compression of ['lz4', 'none']) {
  judge(
    `blob files with garbage in them, compression ${compression}`,
    writing({ ...TINY, compression, minBlobSize: 100 }, async (writer) => {
      writer.churn({ writes: 1200, keys: 800 })
      await writer.db.idle()
      assert.ok(writer.db.stats().families.default.blobs.garbageBytes > 0)
    }),
    (directory) => assert.ok(readdirSync(directory).some((name) => name.endsWith('.blob'))),
  )
}

judge(
  'prefix filters',
  writing({ ...TINY, prefixLength: 6 }, (writer) => writer.churn({ writes: 1000 })),
  (directory) => assert.ok(tableProperty(directory, 'prefix extractor name').includes('rocksdb.FixedPrefix.6')),
)

judge(
  'ingested tables, over and under other writes',
  writing({}, async (writer, directory) => {
    const path = join(directory, 'bulk')
    writer.churn({ writes: 300 })
    const entries = ['key-1', 'key-2', 'key-3'].map((key) => [key, 'ingested'])
    await writeTable(path, entries)
    await writer.db.ingest([path])
    for (const [key, value] of entries) writer.model.set('default', key, value)
    writer.put('default', 'key-2', 'later')
  }),
)

for (const compaction of ['universal', { fifoMaxBytes: 2 ** 30 }]) {
  judge(
    `a tree under the compaction ${JSON.stringify(compaction)}`,
    writing({ ...TINY, compaction }, (writer) => writer.churn({ writes: 2000, keys: 800 })),
  )
}

/** Writes a database, and returns its directory with the entries that we read from it. */
async function written(t, options, body) {
  const directory = tempDirectory(t)
  const db = await open(directory, { ...BINARY, ...options })
  await body(db)
  const entries = inHex(db.entries().toArray())
  await db.close()
  return { directory, entries }
}

// The binding to RocksDB 11 has no way to name an operator, a comparator or a time to live, nor to ingest.

for (const mergeOperator of ['uint64add', 'stringappend', 'max']) {
  testWith([ROCKSDB_7], `RocksDB 7.8 merges the operands of ${mergeOperator} as we do`, async (t) => {
    const { directory, entries } = await written(t, { mergeOperator }, async (db) => {
      for (const key of 'abz') db.putSync(key, uint64(2 ** 40))
      await db.flush()
      db.deleteSync('b')
      for (const number of [7, 2 ** 32 - 1, 300]) for (const key of 'abc') db.mergeSync(key, uint64(number))
    })
    assert.ok(total(directory, '# merge operands') > 0)
    assert.deepEqual(scan(directory), entries)
    ldb(directory, ['compact'])
    assert.deepEqual(scan(directory), entries)
  })
}

testWith([ROCKSDB_7], 'ldb --ttl reads our values, and we read its', async (t) => {
  const { directory } = await written(t, { ttlSeconds: 1000 }, (db) => db.put('ours', 'one'))
  // With --ttl it complains of column families in every database, its own too, and then does as it is asked.
  assert.match(talkativeLdb(directory, ['--ttl', 'get', 'ours']), /^one\n/)
  talkativeLdb(directory, ['--ttl', 'put', 'theirs', 'two'])
  const db = await open(directory)
  const values = db.values().toArray()
  await db.close()
  assert.deepEqual(values, ['one', 'two'])
})

testWith([ROCKSDB_7], 'RocksDB 7.8 seeks through our prefix filters', async (t) => {
  const { directory, entries } = await written(t, { prefixLength: 8 }, (db) => {
    for (const [key, value] of rows(300)) db.putSync(key, value)
  })
  for (const [key, value] of [entries[0], entries[157]]) {
    const found = ldb(directory, ['--hex', '--fix_prefix_len=8', 'scan', `--from=0x${key}`, '--max_keys=1'])
    assert.equal(found.toLowerCase(), `0x${key} : 0x${value}\n`)
  }
})

testWith([ROCKSDB_7], 'RocksDB 7.8 reads a family in reverse order', async (t) => {
  const { directory, entries } = await written(t, { ...TINY, comparator: 'reverse' }, async (db) => {
    for (const [key, value] of rows(1000)) db.putSync(key, value)
    await db.clear({ prefix: 'key 001' })
  })
  assert.equal(entries.length, 900)
  assert.deepEqual(scan(directory), entries)
  assert.equal(get(directory, 'default', entries[500][0]), entries[500][1])
})

testWith([ROCKSDB_7], 'RocksDB 7.8 ingests our table', async (t) => {
  const [directory, outside] = [tempDirectory(t), tempDirectory(t)]
  await writeTable(join(outside, 'bulk.sst'), rows(1000))
  verifyTables(outside)
  ldb(directory, ['--create_if_missing', 'put', rows(1)[0][0], 'older'])
  assert.match(talkativeLdb(directory, ['ingest_extern_sst', join(outside, 'bulk.sst')]), /files ingested/)
  assert.deepEqual(scan(directory), inHex(rows(1000)))
})

testWith([ROCKSDB_7], 'we read and ingest a table of RocksDB 7.8, which then reads the result', async (t) => {
  const path = join(tempDirectory(t), 'theirs.sst')
  const lines = inHex(rows(1000)).map(([key, value]) => `0x${key} ==> 0x${value}\n`)
  talkativeLdb(tempDirectory(t), ['--create_if_missing', '--hex', 'write_extern_sst', path], lines.join(''))
  const read = []
  for await (const entry of readTable(path)) read.push(entry)
  assert.deepEqual(read, rows(1000))

  const { directory, entries } = await written(t, {}, async (db) => {
    db.putSync(rows(1)[0][0], 'older')
    await db.ingest([path])
  })
  assert.deepEqual(entries, inHex(rows(1000)))
  assert.deepEqual(scan(directory), entries)
})
