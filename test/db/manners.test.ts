import assert from 'node:assert/strict'
import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { destroy, open, repair } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { filesOf, PATH, rows } from '../durability/disks.js'
import { memoryDatabase, putAll, varveError } from '../support/database.js'
import { tempDirectory } from '../support/temp.js'

const invalid = (...mentions) => varveError('INVALID_ARGUMENT', ...mentions)
const NOT_TEXT = [
  undefined,
  null,
  1,
  1n,
  true,
  {},
  ['a'],
  Symbol('a'),
  new ArrayBuffer(1),
  new Uint16Array(1),
  () => {},
]

const BAD_FAMILY_OPTIONS = {
  keyEncoding: ['utf-8', null, 1, {}, { encode() {} }],
  valueEncoding: ['hex', '', { decode() {} }],
  writeBufferSize: [0, -1, 1.5, '64', Number.NaN, 2 ** 40],
  blockSize: [0, 1n, null],
  targetFileSize: [0, Number.POSITIVE_INFINITY],
  levelBaseSize: [0, '1mb'],
  compression: ['snappy', true],
  bloomBitsPerKey: [-1, 101, Number.NaN, '10'],
  writeBuferSize: [1024],
}
const BAD_OPEN_OPTIONS = {
  ...BAD_FAMILY_OPTIONS,
  columnFamilies: [['a'], 'a', null, { '': {} }, { a: 1 }],
  createIfMissing: [1, 'no'],
  errorIfExists: [0],
  sync: ['true'],
  cacheSize: [-1, 0.5],
  totalWriteBufferSize: [0],
  maxOpenFiles: [0, -1],
  workers: [-1, 1.5, true],
  openTimeoutMs: [-1, Number.NaN],
  fs: [{}, 'memory'],
}
const eachCase = (table) => Object.entries(table).flatMap(([name, values]) => values.map((value) => [name, value]))

/** A call that throws, where it should reject, fails the test from here. */
const rejects = (call, expected) => assert.rejects(call(), expected)

async function leavesNoTrace(t, misuse) {
  const { db, fs } = await memoryDatabase(t)
  await db.put('kept', 'value')
  const before = filesOf(fs)
  await misuse(db)
  assert.deepEqual(filesOf(fs), before)
  assert.deepEqual([db.sequence, db.columnFamilies], [1, ['default']])
  await db.put('later', 'value')
  assert.deepEqual(db.keys().toArray(), ['kept', 'later'])
}

test('open names each bad option, and creates nothing', async () => {
  const fs = new MemoryFileSystem()
  for (const [name, value] of eachCase(BAD_OPEN_OPTIONS)) {
    await rejects(() => open(PATH, { fs, [name]: value }), invalid(name))
  }
  for (const [name, value] of eachCase(BAD_FAMILY_OPTIONS)) {
    const columnFamilies = { users: { [name]: value } }
    await rejects(() => open(PATH, { fs, columnFamilies }), invalid(`columnFamilies.users.${name}`))
  }
  for (const options of [null, 'json', 1, []]) await rejects(() => open(PATH, options), invalid('options'))
  assert.deepEqual(fs.list('/'), [])
})

test('open, destroy and repair refuse what is not a path', async () => {
  for (const call of [open, destroy, repair]) {
    for (const path of [undefined, null, '', 1, {}, 'a\0b', new URL('data:,db')]) {
      await rejects(() => call(path), invalid('path'))
    }
  }
})

test('repair names each bad option', async (t) => {
  const path = tempDirectory(t)
  const table = { signal: [{}], onProgress: [1], columnFamilies: [[]], force: [true] }
  for (const [name, value] of eachCase(table)) await rejects(() => repair(path, { [name]: value }), invalid(name))
})

test('an option that is undefined counts as not given', async (t) => {
  const { db } = await memoryDatabase(t, { keyEncoding: undefined, cacheSize: undefined, sync: undefined })
  await db.put('a', '1', { sync: undefined })
  assert.deepEqual(db.keys({ gt: undefined, limit: undefined }).toArray(), ['a'])
})

test('open takes a file URL, and creates the parents', async (t) => {
  const path = join(tempDirectory(t), 'a b', 'é#%')
  await (await open(pathToFileURL(path))).close()
  assert.ok(existsSync(join(path, 'CURRENT')))
})

test('createIfMissing: false and errorIfExists name the directory, and change nothing', async (t) => {
  const fs = new MemoryFileSystem()
  await assert.rejects(open(PATH, { fs, createIfMissing: false }), varveError('NOT_FOUND', PATH))
  assert.deepEqual(fs.list('/'), [])
  const { db } = await memoryDatabase(t, { fs, errorIfExists: true })
  await db.close()
  const before = filesOf(fs)
  await assert.rejects(open(PATH, { fs, errorIfExists: true }), varveError('EXISTS', PATH))
  assert.deepEqual(filesOf(fs), before)
  await memoryDatabase(t, { fs, createIfMissing: false })
})

test('a path through a plain file is a VarveError that names it', async (t) => {
  const directory = tempDirectory(t)
  const file = join(directory, 'file')
  writeFileSync(file, 'text')
  for (const path of [file, join(file, 'db')]) await assert.rejects(open(path), varveError('IO', file))
  assert.deepEqual(readdirSync(directory), ['file'])
})

test('a bad key is named by every call that takes one', (t) =>
  leavesNoTrace(t, async (db) => {
    const [batch, cursor, snapshot] = [db.batch(), db.cursor(), db.snapshot()]
    const takers = [db.get.bind(db), db.has.bind(db), db.deleteSync.bind(db), snapshot.get.bind(snapshot)]
    takers.push(cursor.seek.bind(cursor), cursor.seekForPrev.bind(cursor), batch.delete.bind(batch))
    for (const key of NOT_TEXT) {
      for (const take of takers) assert.throws(() => take(key), invalid('key'))
      assert.throws(() => db.putSync(key, 'v'), invalid('key'))
      assert.throws(() => batch.put(key, 'v'), invalid('key'))
      await rejects(() => db.put(key, 'v'), invalid('key'))
      await rejects(() => db.delete(key), invalid('key'))
      await rejects(() => db.getMany(['a', key]), invalid('key'))
    }
    for (const keys of ['ab', undefined, new Set(['a']), new Array(1)]) {
      await rejects(() => db.getMany(keys), invalid('key'))
    }
    assert.equal(batch.count, 0)
  }))

test('a bad value is named', (t) =>
  leavesNoTrace(t, async (db) => {
    for (const value of NOT_TEXT) {
      assert.throws(() => db.putSync('k', value), invalid('value'))
      assert.throws(() => db.batch().put('k', value), invalid('value'))
      await rejects(() => db.put('k', value), invalid('value'))
    }
  }))

test('a bad write option is named', (t) =>
  leavesNoTrace(t, async (db) => {
    const batch = db.batch().put('k', 'v')
    const cases = [
      [{ sync: 1 }, 'sync'],
      [{ disableWal: 'yes' }, 'disableWal'],
      [{ disableWAL: true }, 'disableWAL'],
      [{ sync: true, disableWal: true }, 'disableWal'],
      [true, 'options'],
      [null, 'options'],
      [() => {}, 'options'],
    ]
    for (const [options, name] of cases) {
      assert.throws(() => db.putSync('k', 'v', options), invalid(name))
      assert.throws(() => db.deleteSync('kept', options), invalid(name))
      assert.throws(() => batch.writeSync(options), invalid(name))
      await rejects(() => db.put('k', 'v', options), invalid(name))
      await rejects(() => db.delete('kept', options), invalid(name))
      await rejects(() => batch.write(options), invalid(name))
    }
  }))

test('a bad bound, range option or task option is named', (t) =>
  leavesNoTrace(t, async (db) => {
    const bounds = { gt: [1], gte: [null], lt: [{}], lte: ['\ud800'], prefix: [true], start: ['a'] }
    for (const [name, value] of eachCase({ ...bounds, reverse: [true], limit: [1] })) {
      assert.throws(() => db.cursor({ [name]: value }), invalid(name))
      await rejects(() => db.compact({ [name]: value }), invalid(name))
    }
    for (const [name, value] of eachCase({ ...bounds, reverse: [1], limit: [-1, 1.5, '1'], fillCache: [0] })) {
      for (const scan of ['entries', 'keys', 'values']) assert.throws(() => db[scan]({ [name]: value }), invalid(name))
    }
    assert.throws(() => db.entries('a'), invalid('range'))
    for (const [name, value] of eachCase({ signal: [new AbortController()], onProgress: [1], timeout: [1] })) {
      await rejects(() => db.compact(undefined, { [name]: value }), invalid(name))
      await rejects(() => db.verify({ [name]: value }), invalid(name))
    }
  }))

test('a bad family, family option, event or listener is named', (t) =>
  leavesNoTrace(t, async (db) => {
    for (const name of ['', undefined, 1, 'a\0', '\udc00']) {
      assert.throws(() => db.columnFamily(name), invalid('name'))
      await rejects(() => db.dropColumnFamily(name), invalid('name'))
    }
    for (const [name, value] of eachCase({ ...BAD_FAMILY_OPTIONS, cacheSize: [1] })) {
      assert.throws(() => db.columnFamily('new', { [name]: value }), invalid(name))
    }
    await rejects(() => db.dropColumnFamily('default'), invalid('default'))
    await rejects(() => db.dropColumnFamily('absent'), varveError('NOT_FOUND', 'absent'))
    const { db: other } = await memoryDatabase(t)
    for (const holder of [db.batch(), db.snapshot()]) {
      for (const family of ['default', undefined, {}, db.snapshot()])
        assert.throws(() => holder.in(family), invalid('family'))
      assert.throws(() => holder.in(other), invalid('another database'))
    }
    for (const method of ['on', 'off']) {
      for (const event of ['flushed', 'toString']) assert.throws(() => db[method](event, () => {}), invalid(event))
      assert.throws(() => db[method]('flush'), invalid('listener'))
    }
  }))

async function refusesReads(reader, expected) {
  for (const method of ['get', 'has']) assert.throws(() => reader[method]('k'), expected)
  for (const method of ['entries', 'keys', 'values', 'cursor']) assert.throws(() => reader[method](), expected)
  for (const keys of [['k'], []]) await rejects(() => reader.getMany(keys), expected)
}

async function refusesAll(family, expected) {
  await refusesReads(family, expected)
  assert.throws(() => family.putSync('k', 'v'), expected)
  assert.throws(() => family.deleteSync('k'), expected)
  await rejects(() => family.put('k', 'v'), expected)
  await rejects(() => family.delete('k'), expected)
  for (const method of ['flush', 'compact']) await rejects(() => family[method](), expected)
}

test('from the call to close, every handle gets VARVE_CLOSED', async (t) => {
  const { db } = await memoryDatabase(t)
  putAll(db, rows(3))
  const family = db.columnFamily('other')
  const [batch, snapshot, scan, cursor] = [db.batch().put('k', 'v'), db.snapshot(), db.keys(), db.cursor()]
  scan.next()
  cursor.first()
  const closed = varveError('CLOSED')
  const checkAll = async () => {
    const calls = [db.snapshot, db.batch, db.stats].map((method) => method.bind(db))
    calls.push(batch.writeSync.bind(batch), scan.next.bind(scan), scan.toArray.bind(scan), cursor.next.bind(cursor))
    for (const call of calls) assert.throws(call, closed)
    assert.throws(() => cursor.value, closed)
    assert.throws(() => batch.put('k', 'v'), closed)
    assert.throws(() => db.columnFamily('other'), closed)
    for (const handle of [db, family]) await refusesAll(handle, closed)
    await refusesReads(snapshot, closed)
    for (const method of ['syncWal', 'verify', 'resume', 'idle']) await rejects(() => db[method](), closed)
    await rejects(() => db.dropColumnFamily('other'), closed)
    await rejects(() => batch.write(), closed)
  }
  const closing = db.close()
  await checkAll()
  await closing
  await checkAll()
  snapshot.release()
  cursor.close()
})

test('a released snapshot refuses reads, also through its other families', async (t) => {
  const { db } = await memoryDatabase(t)
  const snapshot = db.snapshot()
  const view = snapshot.in(db.columnFamily('other'))
  snapshot.release()
  snapshot.release()
  for (const reader of [snapshot, view]) await refusesReads(reader, varveError('CLOSED', 'snapshot'))
  assert.throws(() => snapshot.in(db), varveError('CLOSED', 'snapshot'))
})

test('from the call to drop, the handles of a family get VARVE_CLOSED, even once its name is in use again', async (t) => {
  const { db } = await memoryDatabase(t)
  const family = db.columnFamily('gone')
  const view = db.snapshot().in(family)
  const closed = varveError('CLOSED', 'gone')
  const dropping = db.dropColumnFamily('gone')
  await refusesAll(family, closed)
  await dropping
  db.columnFamily('gone')
  await refusesAll(family, closed)
  await refusesReads(view, closed)
  assert.throws(() => db.batch().in(family), closed)
})

test('close finishes pending writes, and a second call waits for the first', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const writes = [db.put('a', '1'), db.put('b', '2', { sync: true }), db.put('c', '3', { disableWal: true })]
  const first = db.close()
  await db[Symbol.asyncDispose]()
  const { db: again } = await memoryDatabase(t, { fs: fs.crash(1) })
  assert.deepEqual(again.keys().toArray(), ['a', 'b', 'c'])
  await memoryDatabase(t, { fs })
  await Promise.all([first, ...writes])
})
