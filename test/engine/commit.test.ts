import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { diskWith, filesOf, rows, rowsOn, seeds } from '../durability/disks.js'
import { eventsOf, levelsOf, memoryDatabase, putAll, scattered, TINY } from '../support/database.js'
import { WatchedDisk } from '../support/watched-disk.js'

const LOG_WRITE = /^write .*\.log$/
const LOG_SYNC = /^sync(Async)? .*\.log$/
const SYNC = { sync: true }

async function watched(t, options) {
  const disk = new WatchedDisk()
  const { db } = await memoryDatabase(t, { fs: disk.fs, ...options })
  disk.calls = []
  return { db, disk }
}

async function turns(count) {
  for (let turn = 0; turn < count; turn++) await nextTurn()
}

test('concurrent writes share one log write', async (t) => {
  const { db, disk } = await watched(t)
  await Promise.all(rows(64).map(([key, value]) => db.put(key, value)))
  assert.deepEqual([disk.count(LOG_WRITE), disk.count(LOG_SYNC)], [1, 0])
})

test('64 writers that each wait for their sync share one a round', async (t) => {
  const { db, disk } = await watched(t)
  const writer = async (number) => {
    for (const [key, value] of rows(10, number * 10)) await db.put(key, value, SYNC)
  }
  await Promise.all(seeds(64).map(writer))
  // A round writes its batches, and after the sync a mark of how far that reached. One also lays zeros ahead.
  assert.deepEqual([disk.count(LOG_SYNC), disk.count(LOG_WRITE)], [10, 21])
  assert.deepEqual(await rowsOn(disk.inner.crash(1)), rows(640))
})

test('sync at open is the default of every write, and a write may differ', async (t) => {
  const { db, disk } = await watched(t, { sync: true, columnFamilies: { other: {} } })
  await db.put('a', '1')
  db.columnFamily('other').deleteSync('a', {})
  await db.batch().put('a', '2').write()
  assert.equal(disk.count(LOG_SYNC), 3)
  disk.calls = []
  await db.put('a', '3', { disableWal: true })
  assert.deepEqual(disk.calls, [])
  await db.put('a', '4', { sync: false })
  assert.equal(disk.count(LOG_SYNC), 0)
  await db.syncWal()
  await db.syncWal()
  assert.equal(disk.count(LOG_SYNC), 1)
})

test('promise calls never make a blocking sync, from open to close', async (t) => {
  const disk = new WatchedDisk()
  const { db } = await memoryDatabase(t, { fs: disk.fs, ...TINY, columnFamilies: { other: {} } })
  const other = db.columnFamily('other')
  for (const [key, value] of scattered(rows(500))) await db.put(key, value)
  await Promise.all(rows(200).map(([key, value]) => other.put(key, value, SYNC)))
  await db.batch().delete('a').write(SYNC)
  for (const method of ['syncWal', 'flush', 'compact', 'verify', 'resume', 'idle']) await db[method]()
  await db.dropColumnFamily('other')
  await db.close()
  assert.ok(disk.count(/^syncAsync/) > 50)
  assert.equal(disk.count(/^sync(Directory)? /), 0)
})

test('a synced write, and those after it, are not visible until the sync is done', async (t) => {
  const { db, disk } = await watched(t)
  const { reached, release } = disk.hold(LOG_SYNC)
  const writes = [db.put('synced', '1', SYNC)]
  await reached
  writes.push(db.put('later', '2'))
  await turns(5)
  const snapshot = db.snapshot()
  assert.deepEqual([db.get('synced'), db.keys().toArray(), db.sequence], [undefined, [], 0])
  release()
  await Promise.all(writes)
  assert.deepEqual([db.keys().toArray(), snapshot.keys().toArray()], [['later', 'synced'], []])
})

test('writes apply in call order, whatever their form and however they wait', async (t) => {
  const forms = [
    (batch) => batch.write(),
    (batch) => batch.write(SYNC),
    (batch) => batch.write({ disableWal: true }),
    (batch) => batch.writeSync(),
    (batch) => batch.writeSync(SYNC),
  ]
  const { db } = await memoryDatabase(t, { ...TINY, writeBufferSize: 1024 })
  const writes = []
  for (const [first, second] of forms.flatMap((a) => forms.map((b) => [a, b]))) {
    for (const gap of [0, 1, 2]) {
      for (const write of [first, second]) {
        writes.push(write(db.batch().put('k', String(writes.length + 1))))
        if (gap > 0) await turns(gap - 1)
      }
      await Promise.all(writes)
      assert.equal(db.get('k'), String(writes.length))
    }
  }
  assert.deepEqual(await Promise.all(writes), seeds(writes.length + 1).slice(1))
})

test('flush covers the promise writes before it', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const writes = rows(10).map(([key, value]) => db.put(key, value, { disableWal: true }))
  await db.flush()
  assert.deepEqual(await rowsOn(fs.crash(1)), rows(10))
  await Promise.all(writes)
})

test('a loop of awaited puts lets the event loop turn', async (t) => {
  const { db } = await memoryDatabase(t)
  let hasTurned = false
  setImmediate(() => {
    hasTurned = true
  })
  while (!hasTurned && db.sequence < 5000) await db.put('k', 'v')
  assert.ok(hasTurned)
})

for (const [cause, holdsCompaction, options] of [
  ['memtables', false, {}],
  ['write-buffers', false, { writeBufferSize: 2 ** 20, totalWriteBufferSize: 8192 }],
  ['level-0', true, {}],
]) {
  test(`under back-pressure from ${cause}, promises wait while reads and the event loop go on`, async (t) => {
    const { db, disk } = await watched(t, { writeBufferSize: 2048, ...options })
    const stalls = eventsOf(db, 'stall')
    const all = scattered(rows(1000))
    putAll(db, all.splice(0, 1))
    if (holdsCompaction) await db.flush()
    const { reached, release } = disk.hold(/^syncAsync .*\.sst$/)
    const compacting = holdsCompaction && db.compact()
    if (holdsCompaction) await reached
    const writes = Promise.all(all.map(([key, value]) => db.put(key, value)))
    await turns(2000)
    const acknowledged = db.sequence
    await turns(50)
    try {
      assert.deepEqual([db.sequence, stalls.at(-1)], [acknowledged, { cause }])
      assert.ok(acknowledged < all.length && levelsOf(db)[0].files <= 22)
      assert.ok(db.stats().families.default.memtableBytes < 12_000)
      assert.equal(db.keys().toArray().length, acknowledged)
    } finally {
      release()
    }
    await Promise.all([compacting, writes])
    assert.deepEqual(db.entries().toArray(), rows(1000))
    assert.equal(db.stats().stalls.count, stalls.length)
  })
}

test('under back-pressure, a Sync call does the waiting work itself', async (t) => {
  const { db, disk } = await watched(t, TINY)
  const { reached, release } = disk.hold(/^syncAsync .*\.sst$/)
  const writes = rows(500).map(([key, value]) => db.put(key, value))
  await reached
  putAll(db, rows(500, 500))
  release()
  assert.deepEqual(db.entries().toArray(), rows(1000))
  await Promise.all(writes)
})

test('totalWriteBufferSize holds over all families', async (t) => {
  const totalWriteBufferSize = 65_536
  const { db, fs } = await memoryDatabase(t, { totalWriteBufferSize })
  const families = seeds(8).map((number) => db.columnFamily(`family ${number}`))
  let most = 0
  for (const [index, [key, value]] of rows(1600).entries()) {
    if (index < 800) families[index % 8].putSync(key, value)
    else await families[index % 8].put(key, value)
    const bytes = Object.values(db.stats().families).reduce((sum, family) => sum + family.memtableBytes, 0)
    most = Math.max(most, bytes)
  }
  assert.ok(most > totalWriteBufferSize / 4 && most < totalWriteBufferSize * 1.05, `${most} bytes`)
  const { db: again } = await memoryDatabase(t, { fs: diskWith(filesOf(fs)) })
  for (const { name } of families) assert.equal(again.columnFamily(name).keys().toArray().length, 200)
})
