import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { open } from '../../src/index.js'
import { failCalls, heal, PATH, rows, seeds } from '../durability/disks.js'
import { stopClock } from '../features/fixtures.js'
import { memoryDatabase, putAll, TINY, tableCount, varveError } from '../support/database.js'
import { WatchedDisk } from '../support/watched-disk.js'

/** The reader's calls go through `disk`, and the writer's do not. */
async function writerAndReader(t, options, fill = (_db) => {}) {
  const { db, fs } = await memoryDatabase(t, options)
  await fill(db)
  const disk = new WatchedDisk(fs)
  const { db: reader } = await memoryDatabase(t, { fs: disk.fs, readOnly: true })
  return { db, fs, disk, reader }
}

const rowsIn = (source) => source.entries().toArray()

test('a reader keeps its moment while the writer compacts the files away, and makes no writing call', async (t) => {
  const { db, disk, reader } = await writerAndReader(t, TINY, (db) => putAll(db, rows(300)))
  const snapshot = reader.snapshot()
  await db.clear()
  await db.compact()
  await db.idle()
  assert.deepEqual(rowsIn(reader), rows(300))
  await reader.catchUp()
  assert.deepEqual([rowsIn(reader), rowsIn(snapshot)], [[], rows(300)])
  assert.deepEqual(await reader.verify(), [])
  const calls = [
    () => reader.put('a', 'b'),
    () => reader.flush(),
    () => reader.compact(),
    async () => reader.columnFamily('new'),
  ]
  for (const call of calls) await assert.rejects(call, varveError('READ_ONLY'))
  const held = disk.openForReading
  snapshot.release()
  assert.ok(disk.openForReading < held)
  await reader.close()
  assert.equal(disk.openForReading, 0)
  assert.equal(disk.count(/^(stat|list|openFile|size|read|close)/), disk.calls.length)
})

test('catchUp reads only what is new, and touches no table', async (t) => {
  const { db, disk, reader } = await writerAndReader(t, { targetFileSize: 4096 }, async (db) => {
    putAll(db, rows(500))
    await db.compact()
    for (const i of seeds(40)) db.putSync(`large ${i}`, 'x'.repeat(100_000))
  })
  const readsAtOpen = disk.count(/^read/)
  await db.put('new', 'value')
  disk.calls = []
  await reader.catchUp()
  assert.ok(readsAtOpen > 120 && disk.count(/^read/) < 20, `${disk.count(/^read/)} reads, after ${readsAtOpen}`)
  assert.equal(disk.count(/\.sst$/), 0)
  assert.equal(reader.get('new'), 'value')
})

test('no operand counts twice when its log becomes a table, while another family keeps that log', async (t) => {
  const { db, reader } = await writerAndReader(t, { mergeOperator: 'stringappend' })
  await db.columnFamily('idle').put('keeps', 'the log')
  const busy = db.columnFamily('busy', { mergeOperator: 'stringappend' })
  for (const i of seeds(12)) {
    await busy.merge('list', String(i))
    if (i % 3 === 1) await busy.flush()
    if (i % 4 !== 0) await reader.catchUp()
    if (i % 4 !== 0) assert.equal(reader.columnFamily('busy').get('list'), seeds(i + 1).join())
  }
})

test('a reader follows a family that is dropped and made again, and a merge operator that is added', async (t) => {
  const { db, reader } = await writerAndReader(t, {}, (db) => db.columnFamily('a').put('old', '1'))
  const dropped = reader.columnFamily('a')
  await db.dropColumnFamily('a')
  await db.columnFamily('a').put('new', '2')
  await db.put('list', 'x')
  await db.columnFamily('default', { mergeOperator: 'stringappend' }).merge('list', 'y')
  await reader.catchUp()
  assert.throws(() => dropped.get('old'), varveError('CLOSED'))
  assert.deepEqual([rowsIn(reader.columnFamily('a')), reader.get('list')], [[['new', '2']], 'x,y'])
})

test('a reader forgets a write that failed, once the writer has resumed', async (t) => {
  const { db, fs, reader } = await writerAndReader(t, {}, (db) => db.put('a', 'kept'))
  failCalls(fs, /^sync .*\.log/, 'EIO')
  await assert.rejects(db.put('b', 'failed', { sync: true }), varveError('IO'))
  await reader.catchUp()
  heal(fs)
  await db.resume()
  await db.put('c', 'later')
  await reader.catchUp()
  assert.deepEqual([reader.sequence, rowsIn(reader)], [2, rowsIn(db)])
})

const FAILING_EDITS = { flush: (db) => db.flush(), drop: (db) => db.dropColumnFamily('a') }

for (const [name, edit] of Object.entries(FAILING_EDITS)) {
  test(`a reader that saw a ${name} which the writer takes back loses nothing`, async (t) => {
    const { db, fs, reader } = await writerAndReader(t, {}, (db) => putAll(db.columnFamily('a'), rows(3)))
    failCalls(fs, /^sync .*MANIFEST/, 'EIO')
    await assert.rejects(edit(db), varveError('IO'))
    await reader.catchUp()
    // This resume gets as far as a manifest without the edit.
    failCalls(fs, /^createFile .*\.sst/, 'ENOSPC')
    await assert.rejects(db.resume(), varveError('IO'))
    await reader.catchUp()
    heal(fs)
    assert.deepEqual(rowsIn(reader.columnFamily('a')), rows(3))
  })
}

test('after a catchUp that failed, a checkpoint of the reader is of one moment', async (t) => {
  const { db, fs, reader } = await writerAndReader(t, {}, (db) => putAll(db, rows(3)))
  await db.flush()
  failCalls(fs, /^read .*MANIFEST/, 'EIO')
  await assert.rejects(reader.catchUp(), varveError('IO'))
  heal(fs)
  await reader.checkpoint('/copy')
  const copy = await open('/copy', { fs })
  assert.deepEqual(rowsIn(copy), rows(3))
  await copy.close()
})

test('catchUp refuses a directory that now holds a younger database', async (t) => {
  const { db, fs, reader } = await writerAndReader(t, TINY, (db) => putAll(db, rows(300)))
  await db.close()
  fs.rename(PATH, '/old')
  await memoryDatabase(t, { fs })
  await assert.rejects(reader.catchUp(), varveError('EXPIRED', 'replaced'))
  assert.deepEqual(rowsIn(reader), rows(300))
})

test('short of descriptors, a reader opens tables as it needs them, and says when one is gone', async (t) => {
  const { db, fs } = await memoryDatabase(t, TINY)
  putAll(db, rows(600))
  await db.compact()
  assert.ok(tableCount(db) > 12)
  const disk = new WatchedDisk(Object.create(fs))
  disk.inner.openFile = (path) => {
    if (disk.openForReading >= 12) throw Object.assign(new Error('EMFILE'), { code: 'EMFILE' })
    return fs.openFile(path)
  }
  const { db: reader } = await memoryDatabase(t, { fs: disk.fs, readOnly: true, cacheSize: 0 })
  for (const [key, value] of rows(600)) {
    assert.equal(reader.get(key), value)
    if (disk.openForReading === 12) await reader.catchUp()
  }
  putAll(db, rows(600))
  await db.compact()
  await db.idle()
  assert.throws(() => rowsIn(reader), varveError('EXPIRED', 'catchUp'))
  await reader.catchUp()
  assert.deepEqual(rowsIn(reader), rows(600))
})

test('a file that fails to close does not fail a reader', async (t) => {
  const { db, fs, reader } = await writerAndReader(t)
  await db.put('a', '1')
  failCalls(fs, /^close/, 'EIO')
  await reader.catchUp()
  assert.equal(reader.get('a'), '1')
  await reader.close()
})

test("a reader's ttlSeconds gives way while the writer's values have no time of writing", async (t) => {
  const wait = stopClock(t)
  const { db, fs } = await memoryDatabase(t)
  db.columnFamily('retuned')
  const options = { ttlSeconds: 10, columnFamilies: { future: { ttlSeconds: 10 } } }
  const { db: reader } = await memoryDatabase(t, { fs, readOnly: true, ...options })
  reader.columnFamily('retuned', { ttlSeconds: 10 })
  const names = ['default', 'future', 'retuned']
  const values = () => names.map((name) => reader.columnFamily(name).get('key'))
  for (const name of names) await db.columnFamily(name).put('key', 'a whole value')
  await reader.catchUp()
  assert.deepEqual(values(), Array(3).fill('a whole value'))

  for (const name of names) await db.columnFamily(name).delete('key')
  await db.flush()
  for (const name of names) await db.columnFamily(name, { ttlSeconds: 1000 }).put('key', 'stamped')
  await reader.catchUp()
  assert.deepEqual(values(), Array(3).fill('stamped'))
  wait(20)
  assert.deepEqual(values().slice(0, 2), [undefined, undefined])
})

test("a reader's merge operator gives way to the one that the writer's operands are for", async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const { db: reader } = await memoryDatabase(t, { fs, readOnly: true, mergeOperator: 'max' })
  const lists = db.columnFamily('default', { mergeOperator: 'stringappend' })
  await reader.catchUp()
  for (const operand of 'ab') await lists.merge('list', operand)
  await reader.catchUp()
  assert.equal(reader.get('list'), 'a,b')
})

test('reads during a catchUp keep to the settings that their values were written under', async (t) => {
  const { db, reader } = await writerAndReader(t, {}, (db) => db.put('key', 'a whole value'))
  await db.delete('key')
  await db.flush()
  const expiring = db.columnFamily('default', { ttlSeconds: 1000 })
  for (const i of seeds(10)) expiring.putSync(`large ${i}`, 'x'.repeat(100_000))
  const seen = []
  const catchingUp = reader.catchUp().then(() => true)
  while (!(await Promise.race([catchingUp, nextTurn(false)]))) seen.push(reader.get('key'))
  assert.deepEqual(new Set(seen), new Set(['a whole value']))
  assert.deepEqual([reader.get('key'), reader.get('large 0').length], [undefined, 100_000])
})
