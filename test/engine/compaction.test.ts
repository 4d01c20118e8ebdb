import assert from 'node:assert/strict'
import { test } from 'node:test'
import { rows, seeds } from '../durability/disks.js'
import {
  eventsOf,
  levelsOf,
  memoryDatabase,
  namesOn,
  putAll,
  scattered,
  TINY,
  tableBytes,
  tableCount,
} from '../support/database.js'
import { WatchedDisk } from '../support/watched-disk.js'

const LARGE = 10_000
const large = (number) => String(number).padEnd(LARGE)
const occupiedLevels = (db) => levelsOf(db).flatMap(({ files }, level) => (files > 0 ? [level] : []))

async function deepTree(t, options) {
  const opened = await memoryDatabase(t, { ...TINY, ...options })
  putAll(opened.db, scattered(rows(800)))
  await opened.db.idle()
  assert.ok(occupiedLevels(opened.db).length >= 2)
  return opened
}

test('only the versions that somebody sees are kept, also between two snapshots', async (t) => {
  const { db } = await memoryDatabase(t, { compression: 'none' })
  const versionsKept = async (work) => {
    await db[work]()
    return Math.floor(tableBytes(db) / LARGE)
  }
  const snapshots = seeds(3).map((round) => {
    for (const step of seeds(10)) db.putSync('k', large(round * 10 + step))
    return db.snapshot()
  })
  db.putSync('k', large('unseen'))
  db.deleteSync('k')
  assert.equal(await versionsKept('flush'), 3)
  snapshots[1].release()
  assert.equal(await versionsKept('compact'), 2)
  assert.deepEqual([snapshots[0].get('k'), snapshots[2].get('k'), db.get('k')], [large(9), large(29), undefined])
  for (const snapshot of snapshots) snapshot.release()
  await db.compact()
  assert.equal(tableCount(db), 0)
})

test('put, put, snapshot, delete, flush, compact: the snapshot reads the second value', async (t) => {
  const { db } = await memoryDatabase(t)
  for (const value of ['first', 'second']) db.putSync('k', value)
  const snapshot = db.snapshot()
  db.deleteSync('k')
  await db.flush()
  await db.compact()
  assert.deepEqual([snapshot.get('k'), db.get('k')], ['second', undefined])
})

test('a key with many large versions stays deleted through narrow compactions, and each snapshot sees its own', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  const snapshots = seeds(20).map((number) => {
    db.batch().put('j', large(number)).put('k', large(number)).put('l', large(number)).writeSync()
    return db.snapshot()
  })
  db.deleteSync('k')
  for (const bounds of [{ lte: 'j' }, { gte: 'l' }, { gt: 'j', lt: 'k' }, { gte: 'k', lte: 'k' }]) {
    await db.compact(bounds)
    assert.deepEqual([db.get('k'), db.keys({ reverse: true }).toArray()], [undefined, ['l', 'j']])
    for (const [number, snapshot] of snapshots.entries()) assert.equal(snapshot.get('k'), large(number))
  }
})

test('no deleted key returns while the tree shrinks and grows again', async (t) => {
  const { db } = await deepTree(t)
  const model = new Map(rows(800))
  const fullBytes = tableBytes(db)
  const settle = async () => {
    await db.flush()
    await db.idle()
    assert.deepEqual(new Map(db.entries()), model)
  }
  for (const kept of [80, 8]) {
    for (const key of scattered([...model.keys()]).slice(kept)) model.delete(key) && db.deleteSync(key)
    await settle()
    await db.compact({ lt: 'key 00720' })
    await settle()
  }
  assert.ok(tableBytes(db) < fullBytes / 4)
  for (const round of seeds(4)) {
    for (const [key, value] of scattered(rows(100, 800 + round * 100))) model.set(key, value) && db.putSync(key, value)
    await settle()
  }
})

test('tables that overlap nothing move down without being rewritten', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  const compactions = eventsOf(db, 'compaction')
  putAll(db, rows(800))
  await db.idle()
  assert.ok(compactions.length >= 3 && levelsOf(db)[6].files > 5)
  assert.deepEqual(db.stats().compactions, { count: compactions.length, bytesRead: 0, bytesWritten: 0 })
  assert.deepEqual(db.entries().toArray(), rows(800))
})

test('most data lies in the last level, in tables of about targetFileSize', async (t) => {
  const { db } = await deepTree(t)
  const levels = levelsOf(db)
  assert.ok(levels[0].files < 4 && levels[6].bytes > tableBytes(db) * 0.7, JSON.stringify(levels))
  await db.compact()
  assert.deepEqual(occupiedLevels(db), [6])
  const average = tableBytes(db) / tableCount(db)
  assert.ok(average > TINY.targetFileSize / 2 && average < TINY.targetFileSize * 2, `${average} bytes`)
})

test('compact with bounds leaves the other tables alone', async (t) => {
  const { db, fs } = await deepTree(t)
  await db.compact()
  await db.idle()
  const before = namesOn(fs, '.sst')
  await db.compact({ prefix: 'key 0040' })
  await db.idle()
  const rewritten = before.filter((name) => !namesOn(fs).includes(name))
  assert.ok(rewritten.length >= 1 && rewritten.length <= 2, String(rewritten))
})

test('obsolete tables go when their last reader lets go, and a snapshot is no reader', async (t) => {
  const { db, fs } = await deepTree(t)
  const spareTables = async () => {
    await db.idle()
    return namesOn(fs, '.sst').length - tableCount(db)
  }
  const held = tableCount(db)
  const [scan, cursor, snapshot] = [db.entries(), db.cursor(), db.snapshot()]
  await db.compact()
  assert.equal(await spareTables(), held)
  cursor.close()
  assert.equal(await spareTables(), held)
  assert.deepEqual(scan.toArray(), rows(800))
  assert.equal(await spareTables(), 0)
  assert.deepEqual(snapshot.entries().toArray(), rows(800))
})

test('compact reports progress that rises to its total, before it resolves', async (t) => {
  const { db } = await deepTree(t)
  const reports = []
  await db.compact({}, { onProgress: (done, total) => reports.push({ done, total }) })
  assert.ok(reports.length >= 3 && reports[0].done < reports[0].total)
  for (const [i, { done, total }] of reports.entries()) assert.ok(done >= (reports[i - 1]?.done ?? 0) && done <= total)
  assert.equal(reports.at(-1).done, reports.at(-1).total)
})

test('compact rejects with the reason of its signal, and leaves a sound, writable database', async (t) => {
  const disk = new WatchedDisk()
  const { db } = await deepTree(t, { fs: disk.fs })
  const errors = eventsOf(db, 'error')
  const reason = new Error('enough')
  const isReason = (error) => error === reason
  disk.calls = []
  await assert.rejects(db.compact({}, { signal: AbortSignal.abort(reason) }), isReason)
  assert.deepEqual(disk.calls, [])

  await db.flush()
  await db.idle()
  const controller = new AbortController()
  const { reached, release } = disk.hold(/^syncAsync .*\.sst$/)
  const compacting = db.compact({}, { signal: controller.signal })
  await reached
  controller.abort(reason)
  release()
  await assert.rejects(compacting, isReason)
  await db.idle()
  assert.ok(occupiedLevels(db).length > 1)
  assert.equal(namesOn(disk.inner, '.sst').length, tableCount(db))
  putAll(db, rows(1, 800))
  assert.deepEqual([db.entries().toArray(), await db.verify(), errors], [rows(801), [], []])
})

test('compact rejects with what its onProgress throws', async (t) => {
  const { db } = await deepTree(t)
  await assert.rejects(db.compact({}, { onProgress: () => assert.fail('from the listener') }), /from the listener/)
  await db.compact()
  assert.deepEqual(db.entries().toArray(), rows(800))
})

test('a family that is dropped while it is being compacted leaves no files, and its name starts empty', async (t) => {
  const disk = new WatchedDisk()
  const { db } = await memoryDatabase(t, { ...TINY, fs: disk.fs })
  const family = db.columnFamily('doomed')
  putAll(family, scattered(rows(500)))
  await db.flush()
  await db.idle()
  const { reached, release } = disk.hold(/^syncAsync .*\.sst$/)
  const compacting = family.compact()
  await reached
  await db.dropColumnFamily('doomed')
  release()
  await compacting
  await db.idle()
  assert.deepEqual(namesOn(disk.inner, '.sst'), [])
  await db.close()
  const { db: again } = await memoryDatabase(t, { fs: disk.inner })
  putAll(again.columnFamily('doomed'), rows(1, 999))
  assert.deepEqual(again.columnFamily('doomed').entries().toArray(), rows(1, 999))
})
