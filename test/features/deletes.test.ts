// Range deletes, clear, and the space and speed that come back after deletes.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { PATH, row, rows, seeds } from '../durability/disks.js'
import {
  memoryDatabase,
  namesOn,
  putAll,
  scattered,
  TINY,
  tableBytes,
  tableCount,
  varveError,
} from '../support/database.js'
import { plugin } from '../support/plugins.js'
import { WatchedDisk } from '../support/watched-disk.js'
import { BINARY_VALUES, eventually, riseOf, uint64 } from './fixtures.js'

const keyOf = (number) => row(number)[0]
const deadKeys = (stats) => stats.deadKeysSkipped

test('put 1, range-delete, merge 1: the result is 1, forwards and backwards, wherever it lies', async (t) => {
  const { db } = await memoryDatabase(t, { ...BINARY_VALUES, mergeOperator: 'uint64add' })
  db.putSync('k', uint64(1))
  db.deleteRangeSync('a', 'z')
  db.mergeSync('k', uint64(1))
  for (const settle of [() => {}, () => db.flush(), () => db.compact()]) {
    await settle()
    assert.deepEqual(db.get('k'), uint64(1))
    for (const reverse of [false, true]) assert.deepEqual(db.values({ reverse }).toArray(), [uint64(1)])
  }
})

test('a range delete that is compacted in parts hides nothing from an earlier snapshot, nor a later put', async (t) => {
  const { db } = await memoryDatabase(t, { ...TINY, targetFileSize: 1, blockSize: 1 })
  const originals = [...'cdefghijklmnop'].map((key) => [key, `old ${key}`])
  putAll(db, originals)
  await db.compact()
  const snapshot = db.snapshot()
  db.deleteRangeSync('c', 'p')
  db.putSync('o', 'new')
  for (const key of 'ohcp') {
    await db.compact({ gte: key, lte: key })
    assert.deepEqual(snapshot.entries().toArray(), originals)
    assert.deepEqual(db.values({ reverse: true }).toArray(), ['old p', 'new'])
  }
  assert.ok(tableCount(db) > 5)
})

test('a range that is backwards is refused, and an empty one deletes nothing', async (t) => {
  const { db } = await memoryDatabase(t)
  db.putSync('b', 'kept')
  assert.throws(() => db.deleteRangeSync('c', 'a'), varveError('INVALID_ARGUMENT', 'after its end'))
  db.deleteRangeSync('b', 'b')
  await db.compact()
  assert.equal(db.get('b'), 'kept')
})

test('scans leap over a covered span, in tables and in the memtable', async (t) => {
  for (const isFlushed of [true, false]) {
    const { db } = await memoryDatabase(t)
    putAll(db, rows(3000))
    if (isFlushed) await db.flush()
    db.deleteRangeSync(keyOf(1), keyOf(2999))
    assert.deepEqual(db.entries().toArray(), [row(0), row(2999)])
    assert.deepEqual(db.entries({ reverse: true }).toArray(), [row(2999), row(0)])
    assert.ok(db.stats().deadKeysSkipped <= 2)
    assert.ok(db.stats().cache.misses <= 4)
  }
})

test('clear writes one small batch, and the tables that it covers go unread with no further call', async (t) => {
  const { db, fs } = await memoryDatabase(t, TINY)
  putAll(db, scattered(rows(1500)))
  await db.compact()
  const before = tableBytes(db)
  assert.ok(
    (await riseOf(
      db,
      (stats) => stats.bytesWritten,
      () => db.clear(),
    )) < 40,
  )
  const bytesRead = await riseOf(
    db,
    (stats) => stats.compactions.bytesRead,
    () => eventually(() => tableCount(db) === 0),
  )
  assert.ok(bytesRead < before / 50, `${bytesRead} of ${before}`)
  await db.idle()
  assert.deepEqual(namesOn(fs, '.sst'), [])
})

test('the hundredth clear is no larger than the first', async (t) => {
  const { db } = await memoryDatabase(t)
  const sizes = new Set()
  for (let round = 0; round < 100; round++) {
    db.putSync('key', 'value')
    sizes.add(
      await riseOf(
        db,
        (stats) => stats.bytesWritten,
        () => db.clear(),
      ),
    )
  }
  assert.equal(sizes.size, 1)
})

test('a family that is cleared while it is being compacted reopens empty, writable and without stray files', async (t) => {
  const disk = new WatchedDisk()
  const db = await open(PATH, { fs: disk.fs, ...TINY })
  putAll(db, scattered(rows(500)))
  await db.flush()
  await db.idle()
  const gate = disk.hold(/^syncAsync .*\.sst/)
  const compacting = db.compact()
  await gate.reached
  await db.clear()
  gate.release()
  await compacting
  await db.idle()
  await db.close()
  const { db: reopened } = await memoryDatabase(t, { fs: disk.inner })
  assert.deepEqual(namesOn(disk.inner, '.sst'), [])
  reopened.putSync('a', 'b')
  assert.deepEqual(reopened.entries().toArray(), [['a', 'b']])
})

const COUNTING = plugin('counting', (a, b) => {
  globalThis.comparisons++
  return a.compare(b)
})

const OVERLAPS = {
  nested: (i, count) => [i, 2 * count - i],
  widening: (i, count) => [count - i, count + i + 1],
  staggered: (i, count) => [i, count + i],
}

for (const [shape, ends] of Object.entries(OVERLAPS)) {
  test(`the cost of ${shape} tombstones is near linear in their number, with reads between them`, async (t) => {
    async function costOf(count) {
      const { db } = await memoryDatabase(t, { comparator: COUNTING })
      db.putSync('z', 'beneath')
      await db.flush()
      globalThis.comparisons = 0
      for (let i = 0; i < count; i++) {
        const [gte, lt] = ends(i, count).map(keyOf)
        db.putSync(gte, 'doomed')
        await db.clear(i % 2 === 0 ? { gte, lt } : { lt })
        assert.equal(db.get(gte), undefined)
      }
      await db.flush()
      const { bytesWritten } = db.stats().flushes
      await db.compact()
      assert.deepEqual(db.keys().toArray(), ['z'])
      return { comparisons: globalThis.comparisons, bytesWritten }
    }
    const [few, many] = [await costOf(100), await costOf(800)]
    // Quadratic would be 64 times.
    assert.ok(many.comparisons < few.comparisons * 16, `${few.comparisons}, then ${many.comparisons}`)
    assert.ok(many.bytesWritten < few.bytesWritten * 9)
  })
}

for (const [end, reverse] of [
  ['first', false],
  ['last', true],
]) {
  test(`a queue that is taken from its ${end} key costs as much late as early`, async (t) => {
    const { db } = await memoryDatabase(t, { writeBufferSize: 192 * 1024 })
    const item = (number) => row(reverse ? 99_999 - number : number)
    putAll(db, seeds(20).map(item))
    let taken = 0
    const rounds = () => {
      for (const last = taken + 1000; taken < last; taken++) {
        db.putSync(...item(taken + 20))
        const [key] = db.keys({ limit: 1, reverse })
        assert.equal(key, item(taken)[0])
        db.deleteSync(key)
      }
    }
    for (let stretch = 0; stretch < 4; stretch++) assert.ok((await riseOf(db, deadKeys, rounds)) < 1000 * 12)
    await db.idle()
    assert.ok(tableBytes(db) < 20_000)
  })
}

test('a put into a stretch that scans have found dead is seen, but not by an earlier snapshot', async (t) => {
  const { db } = await memoryDatabase(t)
  putAll(db, rows(100))
  const full = db.snapshot()
  for (const [key] of rows(100)) db.deleteSync(key)
  assert.equal(await riseOf(db, deadKeys, () => db.keys().toArray()), 100)
  assert.ok((await riseOf(db, deadKeys, () => db.keys().toArray())) < 10)
  const empty = db.snapshot()
  db.putSync(...row(50))
  assert.deepEqual(empty.keys().toArray(), [])
  for (const reverse of [false, true]) assert.deepEqual(db.entries({ reverse }).toArray(), [row(50)])
  assert.equal(full.keys().toArray().length, 100)
})

test('after deletes, disk use falls with no call, once the snapshot that needs the data is released', async (t) => {
  const { db } = await memoryDatabase(t, { ...TINY, writeBufferSize: 1 << 20 })
  putAll(db, rows(1000))
  await db.compact()
  const before = tableBytes(db)
  const snapshot = db.snapshot()
  for (const [key] of rows(900)) db.deleteSync(key)
  await db.idle()
  assert.ok(tableBytes(db) >= before)
  snapshot.release()
  await eventually(() => tableBytes(db) < before / 5)
  assert.deepEqual(db.entries().toArray(), rows(100, 900))
})
