import assert from 'node:assert/strict'
import { test } from 'node:test'
import { filesOf, rows } from '../durability/disks.js'
import { eventsOf, memoryDatabase, putAll, scattered, TINY, tableBytes } from '../support/database.js'

const sum = (items, field) => items.reduce((total, item) => total + item[field], 0)

test('events tell of every flush and compaction that stats count', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  const [flushes, compactions] = [eventsOf(db, 'flush'), eventsOf(db, 'compaction')]
  putAll(db.columnFamily('busy'), scattered(rows(600)))
  await db.idle()
  const stats = db.stats()
  assert.ok(flushes.length >= 4 && sum(compactions, 'bytesRead') > 0)
  assert.deepEqual(stats.flushes, { count: flushes.length, bytesWritten: sum(flushes, 'bytes') })
  assert.deepEqual(stats.compactions, {
    count: compactions.length,
    bytesRead: sum(compactions, 'bytesRead'),
    bytesWritten: sum(compactions, 'bytesWritten'),
  })
  assert.deepEqual(new Set([...flushes, ...compactions].map(({ family }) => family)), new Set(['busy']))
})

test('a listener may write, and hears nothing after off', async (t) => {
  const { db } = await memoryDatabase(t)
  const listener = () => db.putSync(`heard at ${db.sequence}`, '')
  assert.equal(db.on('flush', listener), db)
  db.putSync('a', '')
  await db.flush()
  assert.equal(db.off('flush', listener), db)
  await db.flush()
  assert.deepEqual(db.keys().toArray(), ['a', 'heard at 1'])
})

test('stats are plain data, and their sizes are those of the files', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const bytesOn = (ending) =>
    sum(
      Object.entries(filesOf(fs)).flatMap(([name, bytes]) => (name.endsWith(ending) ? [bytes] : [])),
      'length',
    )
  putAll(db, rows(100))
  const before = db.stats()
  assert.deepEqual(JSON.parse(JSON.stringify(before)), before)
  assert.equal(before.walBytes, bytesOn('.log'))
  await db.flush()
  await db.idle()
  assert.ok(before.families.default.memtableBytes > 100 * 100 && before.flushes.count === 0)
  assert.deepEqual([db.stats().families.default.memtableBytes, db.stats().walBytes], [0, 0])
  assert.equal(tableBytes(db), bytesOn('.sst'))
})

test('stats count the cache, and filters that spare 97% of the reads of absent keys', async (t) => {
  const { db } = await memoryDatabase(t)
  putAll(db, rows(1001))
  await db.flush()
  for (let i = 0; i < 3; i++) db.get(rows(1)[0][0])
  assert.deepEqual([db.stats().cache.misses, db.stats().cache.hits], [1, 2])
  for (const [key] of rows(1000)) db.get(`${key}+`)
  const { checks, rejections } = db.stats().filter
  assert.equal(checks, 1003)
  assert.ok(rejections >= 970, `${rejections} rejections`)
})

test('filters spare 97% of the reads of absent keys that count between present ones', async (t) => {
  const { db } = await memoryDatabase(t)
  const keyOf = (number) => String(number).padStart(16, '0')
  const batch = db.batch()
  for (let i = 0; i < 100_000; i++) batch.put(keyOf(2 * i), '')
  batch.writeSync()
  await db.flush()
  for (let i = 0; i < 100_000; i += 7) db.get(keyOf(2 * i + 1))
  assert.ok(db.stats().filter.hitRate > 0.97, `${db.stats().filter.hitRate}`)
})

test('stats show the oldest snapshot', async (t) => {
  const { db } = await memoryDatabase(t)
  const snapshots = [1, 2].map(() => db.putSync('k', 'v') ?? db.snapshot())
  const seen = () => [db.stats().snapshots.count, db.stats().snapshots.oldest?.sequence]
  assert.deepEqual(seen(), [2, 1])
  snapshots[0].release()
  assert.deepEqual(seen(), [1, 2])
  snapshots[1][Symbol.dispose]()
  assert.deepEqual(seen(), [0, undefined])
})
