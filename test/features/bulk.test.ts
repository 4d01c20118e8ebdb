// `varve/sstable` and `ingest`.

import assert from 'node:assert/strict'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { readTable, writeTable } from '../../src/sstable.js'
import { row, rows } from '../durability/disks.js'
import { diskDatabase, memoryDatabase, namesOn, putAll, tableCount, varveError } from '../support/database.js'
import { tempDirectory } from '../support/temp.js'
import { stopClock, tableOn } from './fixtures.js'

async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

test('a table reads back as it was written, from either kind of iterable, through its encodings', async (t) => {
  const [first, second] = ['first.sst', 'second.sst'].map((name) => join(tempDirectory(t), name))
  const options = { keyEncoding: 'ordered', valueEncoding: 'json', comparator: 'reverse' }
  const entries = Array.from({ length: 5000 }, (_, i) => [5000 - i, { i }])
  await writeTable(first, entries, options)
  await writeTable(second, readTable(first, options), options)
  assert.deepEqual(await collect(readTable(second, { ...options, comparator: undefined })), entries)
})

test('unsorted, repeated, malformed or no entries are refused, and leave no file', async (t) => {
  const directory = tempDirectory(t)
  const write = (entries) => writeTable(join(directory, 'table.sst'), entries)
  await assert.rejects(write([row(2), row(1)]), varveError('INVALID_ARGUMENT', 'key 00001'))
  await assert.rejects(write([row(2), row(2)]), varveError('INVALID_ARGUMENT', 'key 00002'))
  for (const entries of [[], [['key']], [[1, 2]], null, 7])
    await assert.rejects(write(entries), varveError('INVALID_ARGUMENT'))
  assert.deepEqual(readdirSync(directory), [])
})

test("readTable gives the newest live entries of a database's table", async (t) => {
  const { db, path } = await diskDatabase(t, { mergeOperator: 'stringappend' })
  putAll(db, rows(4))
  const snapshot = db.snapshot()
  db.deleteSync(row(0)[0])
  db.deleteRangeSync(row(1)[0], row(2)[0])
  db.mergeSync(row(3)[0], 'more')
  await db.flush()
  snapshot.release()
  const table = join(
    path,
    readdirSync(path).find((name) => name.endsWith('.sst')),
  )
  assert.deepEqual(await collect(readTable(table, { mergeOperator: 'stringappend' })), db.entries().toArray())
  await assert.rejects(collect(readTable(table)), varveError('INVALID_ARGUMENT', 'mergeOperator'))
  await assert.rejects(db.ingest([table]), varveError('INVALID_ARGUMENT', 'cannot be ingested'))
})

test('ingested tables are newer than earlier writes, older than later ones, and hidden from snapshots', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const paths = [
    await tableOn(fs, Object.entries({ a: 'first', b: 'first', c: 'first' })),
    await tableOn(fs, Object.entries({ b: 'second' })),
  ]
  db.putSync('a', 'before')
  const snapshot = db.snapshot()
  await Promise.all([db.deleteRange('a', 'z'), db.ingest(paths), db.put('c', 'after')])
  for (const settle of [() => {}, () => db.compact()]) {
    await settle()
    assert.deepEqual(db.values().toArray(), ['first', 'second', 'after'])
    assert.deepEqual(snapshot.values().toArray(), ['before'])
  }
})

test('ingesting rewrites nothing, and makes a transaction that read one of the keys conflict', async (t) => {
  const { db, fs } = await memoryDatabase(t, { targetFileSize: 8192 })
  const paths = []
  for (let table = 0; table < 30; table++) paths.push(await tableOn(fs, rows(100, table * 100)))
  const txn = db.begin()
  txn.put('other', txn.getForUpdate(row(5)[0]) ?? 'absent')
  await db.ingest(paths)
  await db.idle()
  await assert.rejects(txn.commit(), varveError('CONFLICT'))
  assert.equal(db.stats().compactions.bytesWritten, 0)
  assert.deepEqual(db.entries().toArray(), rows(3000))
})

test('one unfit table refuses the whole ingest, and the database carries on', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const good = await tableOn(fs, rows(10))
  const unfit = [
    ['/data/missing.sst', varveError('NOT_FOUND', 'missing.sst')],
    [await tableOn(fs, rows(1), { comparator: 'reverse' }), varveError('INVALID_ARGUMENT', 'ordered by')],
    [await tableOn(fs, rows(1), { ttlSeconds: 5 }), varveError('INVALID_ARGUMENT', 'ttlSeconds')],
  ]
  for (const [path, failure] of unfit) await assert.rejects(db.ingest([good, path]), failure)
  await db.idle()
  assert.deepEqual(namesOn(fs, '.sst'), [])
  await db.ingest([good])
  assert.equal(tableCount(db), 1)
})

test('a damaged table is refused, and damage to the original after an ingest does no harm', async (t) => {
  const { db } = await diskDatabase(t)
  const path = join(tempDirectory(t), 'table.sst')
  await writeTable(path, rows(500))
  await db.ingest([path])
  writeFileSync(path, readFileSync(path).fill(7, 100, 110))
  await assert.rejects(db.ingest([path]), varveError('CORRUPTION', path))
  assert.deepEqual(db.entries().toArray(), rows(500))
})

test('ingested entries expire by the time that their table was written', async (t) => {
  const wait = stopClock(t)
  const { db, fs } = await memoryDatabase(t, { ttlSeconds: 100 })
  const path = await tableOn(fs, rows(3), { ttlSeconds: 100 })
  wait(60)
  await db.ingest([path])
  assert.deepEqual(db.entries().toArray(), rows(3))
  wait(60)
  assert.deepEqual(db.entries().toArray(), [])
})

test('readTable refuses ttlSeconds for a table that was written without it', async (t) => {
  const path = join(tempDirectory(t), 'table.sst')
  await writeTable(path, rows(3))
  await assert.rejects(collect(readTable(path, { ttlSeconds: Infinity })), varveError('INVALID_ARGUMENT', 'ttlSeconds'))
})

test("readTable takes the caller's word that a table of RocksDB's has times of writing", async () => {
  const path = fileURLToPath(new URL('../fixtures/ingested/000008.sst', import.meta.url))
  const [[, whole]] = await collect(readTable(path, { valueEncoding: 'binary' }))
  const [[, cut]] = await collect(readTable(path, { valueEncoding: 'binary', ttlSeconds: Infinity }))
  assert.deepEqual(cut, whole.subarray(0, -4))
})

test('a table that is replaced during its ingest comes in as it was read', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const [path, other] = [await tableOn(fs, rows(10)), await tableOn(fs, rows(500))]
  let closes = 0
  fs.onOperation = (operation, opened) => {
    const hasRead = operation === 'close' && opened === path && ++closes === 1
    if (hasRead) fs.rename(other, path)
  }
  await db.ingest([path])
  assert.deepEqual([await db.verify(), db.entries().toArray()], [[], rows(10)])
})
