import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { diskWith, filesOf, PATH, row, rows, rowsOn, seeds } from '../durability/disks.js'
import { memoryDatabase, namesOn, putAll, scattered, TINY, tableCount } from '../support/database.js'
import { collectGarbage } from '../support/garbage.js'
import { WatchedDisk } from '../support/watched-disk.js'

const TABLE_READ = /^read .*\.sst$/

/** A reopened database of 1,500 rows in the last level. */
async function cold(t, shape, options) {
  const disk = new WatchedDisk()
  const { db: writer } = await memoryDatabase(t, { fs: disk.inner, compression: 'none', blockSize: 1024, ...shape })
  putAll(writer, rows(1500))
  await writer.compact()
  await writer.close()
  const { db } = await memoryDatabase(t, { fs: disk.fs, ...options })
  return { db, disk }
}

function getAll(db, wanted) {
  for (const [key, value] of wanted) assert.equal(db.get(key), value)
}

for (const [tables, shape] of [
  ['one table', {}],
  ['many small tables', { targetFileSize: 3000 }],
]) {
  test(`a long scan of ${tables} does not flush the cache`, async (t) => {
    const { db, disk } = await cold(t, shape, { cacheSize: 65_536 })
    const hot = rows(1500).filter((_, index) => index % 100 === 0)
    getAll(db, [...hot, ...hot])
    for (const reverse of [false, true]) assert.equal(db.keys({ reverse }).toArray().length, 1500)
    disk.calls = []
    getAll(db, hot)
    assert.ok(
      disk.count(TABLE_READ) <= hot.length / 3,
      `${disk.count(TABLE_READ)} of ${hot.length} hot blocks were lost`,
    )
  })
}

test('a scan reads ahead, and with fillCache: false it caches nothing', async (t) => {
  const { db, disk } = await cold(t)
  disk.calls = []
  assert.deepEqual(db.entries({ fillCache: false }).toArray(), rows(1500))
  const { usedBytes, misses } = db.stats().cache
  assert.equal(usedBytes, 0)
  assert.ok(disk.count(TABLE_READ) < misses / 10)
})

test('the cache takes memory only as needed, and never more than cacheSize', async (t) => {
  for (const cacheSize of [0, 7, 5000, 100_000]) {
    const { db } = await cold(t, {}, { cacheSize })
    assert.equal(db.stats().cache.usedBytes, 0)
    getAll(db, rows(1500))
    assert.ok(db.stats().cache.usedBytes <= cacheSize)
    assert.equal(db.stats().cache.hits > 0, cacheSize === 100_000)
  }
})

test('hundreds of tables are read within maxOpenFiles, and close leaves none open', async (t) => {
  const { db, disk } = await cold(t, { targetFileSize: 500, blockSize: 256 }, { maxOpenFiles: 8, cacheSize: 0 })
  assert.ok(tableCount(db) > 200)
  const scans = seeds(20).map((number) => db.values({ gte: row(number * 50)[0] }))
  for (const step of seeds(50)) {
    for (const [number, scan] of scans.entries()) assert.equal(scan.next().value, row(number * 50 + step)[1])
  }
  getAll(db, scattered(rows(1500)).slice(0, 500))
  await db.getMany(rows(1500).map(([key]) => key))
  assert.ok(disk.mostOpenForReading <= 8, `${disk.mostOpenForReading} files`)
  disk.mostOpenForReading = 0
  await db.compact()
  // A compaction has a small allowance of its own.
  assert.ok(disk.mostOpenForReading <= 8 + 24, `${disk.mostOpenForReading} files`)
  await db.close()
  assert.equal(disk.openForReading, 0)
})

test('one put to a family does not pin the logs while another fills 100 buffers', async (t) => {
  const { db, fs } = await memoryDatabase(t, { writeBufferSize: 2048 })
  db.columnFamily('idle').putSync('k', 'v')
  let mostBytes = 0
  while (db.stats().flushes.count < 100) {
    await db.put(...row(db.sequence % 100))
    mostBytes = Math.max(mostBytes, db.stats().walBytes)
  }
  assert.ok(mostBytes < 2048 * 16, `${mostBytes} bytes`)
  await db.idle()
  assert.ok(namesOn(fs, '.log').length <= 2)
  const { db: again } = await memoryDatabase(t, { fs: diskWith(filesOf(fs)) })
  assert.equal(again.columnFamily('idle').get('k'), 'v')
})

test('a compaction holds no memtable, so one that is flushed meanwhile is used again', async (t) => {
  const { db, fs } = await memoryDatabase(t, { ...TINY, writeBufferSize: 1 << 20 })
  const { family } = db.space
  for (let round = 0; round < 2; round++) {
    putAll(db, rows(300))
    await db.flush()
  }
  const holders = new Set()
  fs.onOperation = (_, path) => path.endsWith('.sst') && holders.add(family.active.holders)
  await db.compact()
  assert.deepEqual(
    [...holders].filter((count) => count !== 1),
    [],
  )
  assert.ok(holders.size > 0)
})

test('rounds of open, put and close leave few files', async () => {
  const fs = new MemoryFileSystem()
  for (const [key, value] of rows(60)) {
    const db = await open(PATH, { fs })
    await db.put(key, value)
    await db.close()
    assert.ok(namesOn(fs).length <= 10, String(namesOn(fs)))
  }
  assert.deepEqual(await rowsOn(fs), rows(60))
})

test('the manifest rolls over, so that its size follows the live files through rounds of put and flush', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const manifests = new Set()
  for (const [key, value] of rows(300)) {
    await db.put(key, value)
    await db.flush()
    await db.idle()
    const [name, ...others] = namesOn(fs, 'MANIFEST')
    assert.deepEqual(others, [])
    assert.ok(fs.stat(`${PATH}/${name}`).size < 20_000 && tableCount(db) <= 10)
    manifests.add(name)
  }
  assert.ok(manifests.size >= 2)
  assert.deepEqual(await rowsOn(fs.crash(1)), rows(300))
})

test('collection releases abandoned scans, cursors and snapshots, but none that is still reachable', async (t) => {
  const { db, fs } = await memoryDatabase(t, TINY)
  putAll(db, rows(200))
  await db.flush()
  await db.idle()
  const abandon = () => void [db.keys().next(), db.cursor().first(), db.snapshot()]
  for (const _ of seeds(50)) abandon()
  db.putSync('later', '')
  const view = (() => db.snapshot().in(db))()
  db.deleteSync('later')
  await db.compact()
  const leftovers = () => namesOn(fs, '.sst').length - tableCount(db) + db.stats().snapshots.count - 1
  for (let round = 0; round < 100 && leftovers() > 0; round++) {
    await sleep(1)
    collectGarbage()
  }
  assert.equal(leftovers(), 0)
  assert.deepEqual([db.stats().snapshots.oldest.sequence, view.get('later')], [201, ''])
})
