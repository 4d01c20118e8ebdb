// The first lookups in a table of many blocks search its index as it is stored.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { StoredIndex } from '../../src/sstable/stored-index.js'
import { PATH } from '../durability/disks.js'
import { memoryDatabase, putAll, tableCount } from '../support/database.js'

const ROWS = 1500
/** A block for each entry. */
const OPTIONS = { blockSize: 1 }
const keyOf = (n) => `key${String(n).padStart(5, '0')}`
const rows = Array.from({ length: ROWS }, (_, n) => [keyOf(2 * n), `value ${n}`])

async function largeTable(t) {
  const { db, fs } = await memoryDatabase(t, OPTIONS)
  putAll(db, rows)
  await db.flush()
  assert.equal(tableCount(db), 1)
  await db.close()
  return fs
}

/** Counts the entries of stored indexes that are decoded from now on. */
function countDecoding(t) {
  const counted = { entries: 0 }
  const { forEach } = StoredIndex.prototype
  StoredIndex.prototype.forEach = function (first, end, visit) {
    counted.entries += end - first
    forEach.call(this, first, end, visit)
  }
  t.after(() => Object.assign(StoredIndex.prototype, { forEach }))
  return counted
}

test('a first get decodes a few entries of the index, and many gets decode it once', async (t) => {
  const { db } = await memoryDatabase(t, { fs: await largeTable(t) })
  const decoded = countDecoding(t)
  assert.equal(db.get(keyOf(1000)), 'value 500')
  assert.ok(decoded.entries > 0 && decoded.entries < 20, `${decoded.entries} entries`)
  for (const [key, value] of rows) assert.equal(db.get(key), value)
  assert.ok(decoded.entries > ROWS && decoded.entries < 2 * ROWS, `${decoded.entries} entries`)
})

test('a first get leaves the filter unread, and later ones use it', async (t) => {
  const { db } = await memoryDatabase(t, { fs: await largeTable(t) })
  db.get(keyOf(1))
  assert.equal(db.stats().filter.checks, 0)
  for (let n = 3; n < 100; n += 2) db.get(keyOf(n))
  assert.ok(db.stats().filter.checks > 40)
})

test('first gets find the keys at both ends and within, and none between them', async (t) => {
  const fs = await largeTable(t)
  const stored = new Map(rows)
  const keys = Array.from({ length: 2 * ROWS + 1 }, (_, n) => keyOf(n))
  for (const [round, from] of [0, 0, 701, 1500, 2222, keys.length - 16, keys.length - 16].entries()) {
    const db = await open(PATH, { fs, readOnly: true })
    const some = keys.slice(from, from + 16)
    const found = round % 2 === 0 ? some.map((key) => db.get(key)) : await db.getMany(some)
    await db.close()
    assert.deepEqual(
      found,
      some.map((key) => stored.get(key)),
    )
  }
})

test('first gets follow the versions of a key through many blocks', async (t) => {
  const { db } = await memoryDatabase(t, OPTIONS)
  putAll(db, rows)
  const snapshots = ['a', 'b', 'c', 'd', 'e'].map((value) => {
    db.putSync(keyOf(1000), value)
    return db.snapshot()
  })
  await db.flush()
  const decoded = countDecoding(t)
  assert.deepEqual(
    snapshots.map((snapshot) => snapshot.get(keyOf(1000))),
    ['a', 'b', 'c', 'd', 'e'],
  )
  assert.ok(decoded.entries > 0 && decoded.entries < ROWS, `${decoded.entries} entries`)
})

test('a block that a first get cached is found there after the index is decoded', async (t) => {
  const { db } = await memoryDatabase(t, { fs: await largeTable(t) })
  db.get(keyOf(1000))
  for (const [key] of rows.slice(0, 100)) db.get(key)
  const { hits, misses } = db.stats().cache
  assert.equal(db.get(keyOf(1000)), 'value 500')
  assert.deepEqual([db.stats().cache.hits, db.stats().cache.misses], [hits + 1, misses])
})
