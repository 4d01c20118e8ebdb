import assert from 'node:assert/strict'
import { test } from 'node:test'
import { rows } from '../durability/disks.js'
import { memoryDatabase, namesOn, putAll, TINY, varveError } from '../support/database.js'
import { WatchedDisk } from '../support/watched-disk.js'

const DONE = { done: true, value: undefined }

async function letters(t) {
  const { db, fs } = await memoryDatabase(t)
  for (const letter of 'bdf') db.putSync(letter, letter.toUpperCase())
  await db.flush()
  db.putSync('h', 'H')
  return { db, fs }
}

/** Whether something keeps the present tables from being removed. */
async function holdsTables(db, fs) {
  const before = namesOn(fs, '.sst')
  await db.compact()
  await db.idle()
  return namesOn(fs, '.sst').some((name) => before.includes(name))
}

test('all given bounds apply together, in both directions', async (t) => {
  const { db } = await memoryDatabase(t, { keyEncoding: 'binary' })
  const keys = ['', '00', '61', '6100', '61ff', '61ffff', '62', 'ff', 'ffff']
  for (const key of keys.filter((_, index) => index % 2)) db.putSync(Buffer.from(key, 'hex'), key)
  await db.flush()
  for (const key of keys.filter((_, index) => index % 2 === 0)) db.putSync(Buffer.from(key, 'hex'), key)
  const rules = {
    gt: (key, bound) => key > bound,
    gte: (key, bound) => key >= bound,
    lt: (key, bound) => key < bound,
    lte: (key, bound) => key <= bound,
    prefix: (key, bound) => key.startsWith(bound),
  }
  const bounds = Object.keys(rules).flatMap((name) => [...keys, '60'].map((key) => [name, key]))
  for (const pair of bounds.flatMap((a) => bounds.filter((b) => a[0] < b[0]).map((b) => [a, b]))) {
    const range = Object.fromEntries(pair.map(([name, key]) => [name, Buffer.from(key, 'hex')]))
    const expected = keys.filter((key) => pair.every(([name, bound]) => rules[name](key, bound)))
    assert.deepEqual(db.values(range).toArray(), expected, String(pair))
    assert.deepEqual(db.values({ ...range, reverse: true }).toArray(), expected.reverse(), String(pair))
  }
})

test('limit counts live entries from where the scan starts', async (t) => {
  const { db } = await letters(t)
  db.deleteSync('b')
  const keys = (range) => db.keys(range).toArray().join('')
  assert.deepEqual([keys({ limit: 0 }), keys({ limit: 2 }), keys({ limit: 2, reverse: true })], ['', 'df', 'hf'])
  assert.equal(keys({ limit: Number.POSITIVE_INFINITY }), 'dfh')
})

test('a scan is an iterator: it goes on from where it is, and stays done', async (t) => {
  const { db } = await letters(t)
  const scan = db.entries()
  assert.equal(scan[Symbol.iterator](), scan)
  assert.deepEqual(scan.next(), { done: false, value: ['b', 'B'] })
  assert.deepEqual(await scan[Symbol.asyncIterator]().next(), { done: false, value: ['d', 'D'] })
  assert.deepEqual(Object.fromEntries(scan), { f: 'F', h: 'H' })
  assert.deepEqual([scan.next(), scan.toArray(), scan.return()], [DONE, [], DONE])
  await db.close()
  assert.deepEqual(scan.next(), DONE)
})

test('a scan and a cursor see the data as of their creation, before their first step', async (t) => {
  const { db } = await letters(t)
  const [scan, cursor] = [db.values(), db.cursor()]
  db.batch().put('a', 'new').put('h', 'new').delete('d').writeSync()
  await db.compact()
  assert.deepEqual(scan.toArray(), [...'BDFH'])
  assert.deepEqual([cursor.first() && cursor.key, cursor.last() && cursor.value], ['b', 'H'])
})

test('a loop may rewrite what it scans', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  putAll(db, rows(300))
  for (const [key, value] of db.entries()) db.batch().delete(key).put(`${key}+`, value).writeSync()
  assert.deepEqual(
    db.entries().toArray(),
    rows(300).map(([key, value]) => [`${key}+`, value]),
  )
})

test('a scan outlives the snapshot and the family that it came from', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  const family = db.columnFamily('other')
  putAll(family, rows(200))
  const snapshot = db.snapshot()
  const scan = snapshot.in(family).entries()
  snapshot.release()
  await db.dropColumnFamily('other')
  putAll(db, rows(200, 1000))
  await db.idle()
  assert.deepEqual(scan.toArray(), rows(200))
})

test('a scan lets go of its tables however it is left', async (t) => {
  const { db, fs } = await letters(t)
  const ways = [
    () => db.keys().toArray(),
    () => [...db.keys({ limit: 1 })],
    () => {
      for (const _ of db.keys()) break
    },
    async () => {
      for await (const _ of db.keys()) break
    },
    () => db.keys()[Symbol.dispose](),
    () => db.cursor()[Symbol.dispose](),
    () => assert.throws(() => [...db.columnFamily('default', { valueEncoding: 'json' }).values()]),
  ]
  for (const leave of ways) {
    await leave()
    assert.equal(await holdsTables(db, fs), false, String(leave))
  }
  const scan = db.keys()
  assert.equal(await holdsTables(db, fs), true)
  scan.return()
})

test('for await lets the event loop turn, by entries and by bytes', async (t) => {
  for (const [count, valueBytes, longestRun] of [
    [5000, 1, 1001],
    [20, 400_000, 3],
  ]) {
    const { db } = await memoryDatabase(t)
    for (const [key] of rows(count)) db.putSync(key, Buffer.alloc(valueBytes))
    const runs = [0]
    let ticker = null
    const tick = () => {
      runs.push(0)
      ticker = setImmediate(tick)
    }
    tick()
    for await (const _ of db.entries()) runs[runs.length - 1]++
    clearImmediate(ticker)
    assert.equal(
      runs.reduce((sum, run) => sum + run),
      count,
    )
    assert.ok(Math.max(...runs) <= longestRun, String(runs))
  }
})

test('a cursor starts on no entry, and has no key or value there', async (t) => {
  const { db } = await letters(t)
  const cursor = db.cursor()
  const isOnNone = () => {
    assert.deepEqual([cursor.next(), cursor.prev()], [false, false])
    for (const field of ['key', 'value']) assert.throws(() => cursor[field], varveError('INVALID_ARGUMENT', 'no entry'))
  }
  isOnNone()
  assert.deepEqual([cursor.last(), cursor.next()], [true, false])
  isOnNone()
  assert.deepEqual([cursor.first(), cursor.key], [true, 'b'])
  cursor.close()
  cursor.close()
  assert.throws(() => cursor.first(), varveError('CLOSED', 'cursor'))
})

test('a cursor seeks and turns within its bounds', async (t) => {
  const { db } = await letters(t)
  const cursor = db.cursor({ gt: 'b', lte: 'h' })
  const moves = 'first=d next=f prev=d prev= last=h prev=f next=h next= seek:a=d seek:e=f seek:f=f prev=d seek:i='
  const backward = 'seekForPrev:z=h seekForPrev:g=f next=h seekForPrev:d=d seekForPrev:c='
  for (const step of `${moves} ${backward}`.split(' ')) {
    const [, move, target, expected] = /(\w+):?(\w?)=(\w?)/.exec(step)
    assert.equal(cursor[move](target) ? cursor.key : '', expected, step)
  }
})

test('getMany opens tables and reads blocks without a blocking read, and joins neighbouring reads', async (t) => {
  const disk = new WatchedDisk()
  const { db: writer } = await memoryDatabase(t, { fs: disk.inner, blockSize: 256, targetFileSize: 16_384 })
  putAll(writer, rows(1000))
  await writer.compact()
  await writer.close()
  for (const cacheSize of [0, 2 ** 20]) {
    const { db } = await memoryDatabase(t, { fs: disk.fs, cacheSize, maxOpenFiles: 1 })
    const wanted = [...rows(1000).reverse(), ['absent', undefined], ...rows(2)]
    disk.calls = []
    assert.deepEqual(
      await db.getMany(wanted.map(([key]) => key)),
      wanted.map(([, value]) => value),
    )
    assert.equal(disk.count(/^read /), 0)
    const reads = disk.count(/^readAsync /)
    assert.ok(reads > 0 && reads < 50, `${reads} reads`)
    await db.close()
  }
})

test('getMany reads all keys as of the call, whatever happens while it waits for the disk', async (t) => {
  const disk = new WatchedDisk()
  const { db } = await memoryDatabase(t, { fs: disk.fs })
  putAll(db, rows(600))
  await db.flush()
  const { reached, release } = disk.hold(/^readAsync/)
  const reading = db.getMany(rows(601).map(([key]) => key))
  await reached
  release()
  for (const [key] of rows(601)) db.putSync(key, 'new')
  await db.compact()
  assert.deepEqual(await reading, [...rows(600).map(([, value]) => value), undefined])
})
