// Options that change how data is stored: prefix filters, expiry, blob files, and the other compaction styles.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { PATH, row, rows, seeds } from '../durability/disks.js'
import {
  diskDatabase,
  levelsOf,
  memoryDatabase,
  namesOn,
  putAll,
  scattered,
  TINY,
  tableBytes,
  tableCount,
  varveError,
} from '../support/database.js'
import { BINARY_VALUES, eventually, noise, stopClock, storedBytes } from './fixtures.js'

const KEEP_ALL_TABLES = { compaction: { fifoMaxBytes: 2 ** 40 }, targetFileSize: 1 }

test('a prefix scan skips the tables that lack the prefix', async (t) => {
  const { db } = await memoryDatabase(t, { ...KEEP_ALL_TABLES, prefixLength: 3 })
  for (let table = 10; table < 30; table++) {
    for (const key of ['aaa', `m${table}:1`, `m${table}:2`, 'zzz']) db.putSync(key, '')
    await db.flush()
  }
  assert.deepEqual(db.keys({ prefix: 'm17' }).toArray(), ['m17:1', 'm17:2'])
  const { filter, cache } = db.stats()
  assert.equal(filter.checks, 20)
  assert.ok(filter.rejections >= 18 && cache.misses <= 2)
})

test('prefix filters change no answer: absent and short prefixes, both ways, and after a change of length', async (t) => {
  const keys = ['', 'a', 'ab', 'abc', 'abcd', 'abcde', 'abcdef', 'abd', 'b', 'bcdefg']
  const probes = [...keys, 'aa', 'abb', 'abcdd', 'abcdez', 'abe', 'c']
  const fs = new MemoryFileSystem()
  const written = []
  for (const [round, prefixLength] of [3, 5, 0].entries()) {
    const { db } = await memoryDatabase(t, { ...KEEP_ALL_TABLES, fs, prefixLength })
    for (const key of keys.filter((_, i) => i % 3 === round)) {
      written.push(key)
      db.putSync(key, '')
      await db.flush()
    }
    written.sort()
    const cursor = db.cursor()
    for (const probe of probes) {
      const expected = written.filter((key) => key.startsWith(probe))
      assert.deepEqual(db.keys({ prefix: probe }).toArray(), expected)
      assert.deepEqual(db.keys({ prefix: probe, reverse: true }).toArray(), expected.reverse())
      assert.equal(db.has(probe), written.includes(probe))
      assert.equal(
        cursor.seek(probe) ? cursor.key : undefined,
        written.find((key) => key >= probe),
      )
      assert.equal(
        cursor.seekForPrev(probe) ? cursor.key : undefined,
        written.findLast((key) => key <= probe),
      )
    }
    await db.close()
  }
})

test('an entry expires at once for every reader, and uncovers no older value', async (t) => {
  const wait = stopClock(t)
  const { db } = await memoryDatabase(t, { ttlSeconds: 100 })
  db.putSync('flushed', 'v')
  await db.flush()
  db.putSync('buffered', 'v')
  db.columnFamily('lasting').putSync('k', 'v')
  wait(100)
  db.putSync('young', 'v')
  const snapshot = db.snapshot()
  assert.equal(db.keys().toArray().length, 3)
  wait(1)
  for (const reader of [db, snapshot]) {
    assert.deepEqual(await reader.getMany(['flushed', 'buffered', 'young']), [undefined, undefined, 'v'])
    assert.deepEqual(reader.entries({ reverse: true }).toArray(), [['young', 'v']])
  }
  assert.equal(db.estimate().keys, 1)
  assert.equal(db.columnFamily('lasting').get('k'), 'v')
})

for (const [name, options] of Object.entries({
  leveled: {},
  'blob files': { minBlobSize: 50 },
  FIFO: KEEP_ALL_TABLES,
})) {
  test(`expired entries give their space back: ${name}`, async (t) => {
    const wait = stopClock(t)
    const { db, fs } = await memoryDatabase(t, { ...TINY, ...options, ttlSeconds: 100 })
    putAll(db, scattered(rows(300)))
    await db.idle()
    const before = storedBytes(db)
    wait(101)
    if (name === 'leveled') await eventually(() => storedBytes(db) < before / 5)
    await db.idle()
    assert.ok(storedBytes(db) < before / 5)
    // What was still buffered has left deletes, which expire in their turn.
    wait(101)
    await db.idle()
    assert.deepEqual([...namesOn(fs, '.sst'), ...namesOn(fs, '.blob')], [])
  })
}

test('workers date their tables by the clock of the calling thread, so none looks expired at once', async (t) => {
  stopClock(t)(1000)
  const { db } = await diskDatabase(t, { ...TINY, workers: 1, ttlSeconds: 100, compaction: { fifoMaxBytes: 2 ** 30 } })
  putAll(db, rows(200))
  await db.idle()
  assert.deepEqual(db.entries().toArray(), rows(200))
})

test('a time to live is remembered, may change, and cannot be added to data without it', async (t) => {
  const wait = stopClock(t)
  const { db, fs } = await memoryDatabase(t, { ttlSeconds: 100 })
  db.putSync('k', 'v')
  db.columnFamily('plain').putSync('k', 'v')
  await db.close()
  const adding = open(PATH, { fs, columnFamilies: { plain: { ttlSeconds: 5 } } })
  await assert.rejects(adding, varveError('INVALID_ARGUMENT', 'ttlSeconds'))
  const { db: reopened } = await memoryDatabase(t, { fs })
  wait(50)
  assert.equal(reopened.get('k'), 'v')
  assert.equal(reopened.columnFamily('default', { ttlSeconds: 10 }).get('k'), undefined)
})

test('writes that were staged before their family took up a time to live are refused', async (t) => {
  const { db } = await memoryDatabase(t)
  const [batch, txn] = [db.batchWithIndex().put('k', 'no stamp'), db.begin().put('k', 'no stamp')]
  db.columnFamily('default', { ttlSeconds: 100 })
  const refusal = varveError('INVALID_ARGUMENT', 'ttlSeconds')
  assert.throws(() => batch.get('k'), refusal)
  await assert.rejects(batch.write(), refusal)
  await assert.rejects(txn.commit(), refusal)
  assert.equal(db.has('k'), false)
  batch.clear()
  await batch.put('k', 'stamped').write()
  assert.equal(db.get('k'), 'stamped')
})

test('a family cannot take up a time to live under a write that waits for a lock, or is prepared', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const holder = db.begin()
  await holder.lock({ key: 'k' })
  const batch = db.batch().put('k', 'v')
  batch.in(db.columnFamily('waiting')).put('k', 'no stamp')
  const waiting = batch.write()
  await db.begin().put('prepared', 'no stamp').prepare('undecided')
  for (const name of ['waiting', 'default'])
    assert.throws(() => db.columnFamily(name, { ttlSeconds: 100 }), varveError('BUSY', 'ttlSeconds'))
  holder.rollback()
  await waiting

  const txn = db.begin()
  txn.in(db.columnFamily('empty')).put('k', 'no stamp')
  await txn.prepare('in an empty family')
  await db.close()
  const adding = open(PATH, { fs, columnFamilies: { empty: { ttlSeconds: 100 } } })
  await assert.rejects(adding, varveError('INVALID_ARGUMENT', 'ttlSeconds'))
})

test('a folded merge lives as long as its newest part', async (t) => {
  const wait = stopClock(t)
  const { db } = await memoryDatabase(t, { ttlSeconds: 100, mergeOperator: 'stringappend' })
  db.putSync('k', 'old')
  wait(60)
  db.mergeSync('k', 'new')
  await db.compact()
  wait(60)
  assert.equal(db.get('k'), 'old,new')
  wait(60)
  assert.equal(db.get('k'), undefined)
})

const largeRows = (count, round = 0) => seeds(count).map((i) => [row(i)[0], noise(16_384, round * count + i)])
const LARGE = { ...BINARY_VALUES, writeBufferSize: 65_536, targetFileSize: 65_536, levelBaseSize: 262_144 }

test('with 16 KiB values, blob files cut the bytes compacted at least threefold', async (t) => {
  async function bytesCompacted(options) {
    const { db } = await memoryDatabase(t, { ...LARGE, ...options })
    putAll(db, scattered(largeRows(150)))
    await db.idle()
    assert.deepEqual(db.entries().toArray(), largeRows(150))
    return db.stats().compactions.bytesWritten
  }
  assert.ok((await bytesCompacted({ minBlobSize: 4096 })) * 3 < (await bytesCompacted({})))
})

test('blob files that are mostly dead are collected, and a snapshot keeps its values', async (t) => {
  const { db, fs } = await memoryDatabase(t, { ...BINARY_VALUES, minBlobSize: 4096 })
  putAll(db, largeRows(40))
  await db.compact()
  const snapshot = db.snapshot()
  for (const [key] of rows(30)) db.deleteSync(key)
  await db.compact()
  assert.deepEqual(snapshot.entries().toArray(), largeRows(40))
  snapshot.release()
  await db.idle()
  assert.ok(storedBytes(db) < 11 * 16_384, `${storedBytes(db)} bytes`)
  assert.deepEqual(db.entries().toArray(), largeRows(40).slice(30))
  await db.clear()
  await db.idle()
  assert.deepEqual(namesOn(fs, '.blob'), [])
})

for (const [name, remove] of Object.entries({
  deletes: (db) => rows(40).map(([key]) => db.deleteSync(key)),
  'a range delete': (db) => db.deleteRangeSync('a', 'z'),
})) {
  test(`a few large values give their space back after ${name}, with no compact call`, async (t) => {
    const { db } = await memoryDatabase(t, { ...BINARY_VALUES, minBlobSize: 4096 })
    putAll(db, largeRows(40))
    await db.compact()
    remove(db)
    await db.idle()
    assert.equal(storedBytes(db), 0)
  })
}

test('universal compaction rewrites less than leveled, and keeps the runs few', async (t) => {
  async function bytesCompacted(compaction) {
    const { db } = await memoryDatabase(t, { ...TINY, compaction })
    for (const [i, [key, value]] of scattered(rows(1600)).entries()) {
      db.putSync(key, value)
      if (i % 50 === 0) await db.idle()
    }
    await db.idle()
    const [first, ...deeper] = levelsOf(db)
    assert.ok(first.files + deeper.filter(({ files }) => files > 0).length <= 8)
    assert.deepEqual(db.entries().toArray(), rows(1600))
    return db.stats().compactions.bytesWritten
  }
  assert.ok((await bytesCompacted('universal')) < (await bytesCompacted('leveled')))
})

for (const minBlobSize of [undefined, 50]) {
  test(`FIFO keeps the newest writes within its limit, unrewritten, with minBlobSize ${minBlobSize}`, async (t) => {
    const { db } = await memoryDatabase(t, { ...TINY, minBlobSize, compaction: { fifoMaxBytes: 60_000 } })
    putAll(db, rows(2000))
    await db.flush()
    await db.idle()
    assert.ok(storedBytes(db) <= 60_000 && storedBytes(db) > 40_000)
    const kept = db.entries().toArray()
    assert.deepEqual(kept, rows(kept.length, 2000 - kept.length))
    assert.equal(db.stats().compactions.bytesWritten, 0)
  })
}

test('FIFO joins tiny tables', async (t) => {
  const { db } = await memoryDatabase(t, { compaction: { fifoMaxBytes: 2 ** 30 } })
  for (const [key, value] of rows(40)) {
    db.putSync(key, value)
    await db.flush()
  }
  await db.idle()
  assert.ok(tableCount(db) < 8)
  assert.deepEqual(db.entries().toArray(), rows(40))
})

test('estimate is within 20% after overwrites and deletes, and reads a small part of the range', async (t) => {
  const { db, fs } = await memoryDatabase(t, { compression: 'none', blockSize: 512, targetFileSize: 200_000 })
  const assertNear = (found, real) => assert.ok(Math.abs(found / real - 1) <= 0.2, `${found} is not about ${real}`)
  const range = { gte: row(2000)[0], lt: row(14_000)[0] }
  putAll(db, rows(16_000))
  assertNear(db.estimate(range).keys, 12_000)
  assertNear(db.estimate(range).bytes, 12_000 * 109)
  await db.compact()
  assertNear(db.estimate(range).bytes, tableBytes(db) * 0.75)

  const shuffled = scattered(rows(16_000))
  putAll(db, shuffled.slice(0, 4000))
  await db.flush()
  for (const [key] of shuffled.slice(2000, 5000)) db.deleteSync(key)
  db.deleteRangeSync(row(3000)[0], row(5000)[0])
  let reads = 0
  fs.onOperation = (operation) => {
    if (operation === 'read') reads++
  }
  const { keys } = db.estimate(range)
  assert.ok(reads > 0 && reads < tableBytes(db) / 512 / 10, `${reads} reads`)
  assertNear(keys, db.keys(range).toArray().length)
  assert.deepEqual(db.estimate({ prefix: 'none' }), { bytes: 0, keys: 0 })
})

test('estimate counts the values in blob files', async (t) => {
  const { db } = await memoryDatabase(t, { ...BINARY_VALUES, minBlobSize: 4096 })
  putAll(db, largeRows(40))
  await db.flush()
  assert.ok(Math.abs(db.estimate({ lt: row(20)[0] }).bytes / (20 * 16_384) - 1) < 0.2)
})

test('an expiring blob is read although its index lies in a block that no cache holds', async (t) => {
  const { db } = await memoryDatabase(t, { cacheSize: 0, minBlobSize: 0, ttlSeconds: 1000 })
  const keys = Array.from({ length: 50 }, (_, i) => `key ${i}`)
  for (const key of keys) db.putSync(key, key.repeat(500))
  await db.flush()
  for (const key of keys) assert.equal(db.get(key), key.repeat(500))
})
