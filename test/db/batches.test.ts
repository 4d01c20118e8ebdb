import assert from 'node:assert/strict'
import { test } from 'node:test'
import { diskWith, filesOf } from '../durability/disks.js'
import { memoryDatabase, varveError } from '../support/database.js'

const contents = (reader) => Object.fromEntries(reader.entries())

test('a batch applies in order, across families, and returns its last sequence number', async (t) => {
  const { db } = await memoryDatabase(t)
  const other = db.columnFamily('other', { valueEncoding: 'json' })
  const batch = db.batch().put('a', '1').delete('a').put('b', '1').put('b', '2')
  batch.in(other).put('a', [1]).delete('b')
  assert.deepEqual([batch.count, db.sequence, contents(db)], [6, 0, {}])
  assert.equal(await batch.write(), 6)
  assert.deepEqual([db.sequence, contents(db), contents(other)], [6, { b: '2' }, { a: [1] }])
  assert.equal(batch.writeSync(), 12)
})

test('an empty batch uses no sequence number', async (t) => {
  const { db } = await memoryDatabase(t)
  db.putSync('a', '1')
  assert.deepEqual([await db.batch().write(), db.batch().writeSync({ sync: true }), db.sequence], [1, 1, 1])
})

test('a batch may be cleared and filled again while its write is pending', async (t) => {
  const { db } = await memoryDatabase(t)
  const batch = db.batch()
  const emptyBytes = batch.byteLength
  const first = batch.put('a', '1').write({ sync: true })
  assert.ok(batch.byteLength > emptyBytes)
  batch.clear()
  assert.deepEqual([batch.count, batch.byteLength], [0, emptyBytes])
  assert.deepEqual(await Promise.all([first, batch.put('b', '2').write()]), [1, 2])
  assert.deepEqual(contents(db), { a: '1', b: '2' })
})

test('savepoints nest: rollback undoes what came after, and release keeps it', async (t) => {
  const { db } = await memoryDatabase(t)
  const batch = db.batch().put('kept', '1')
  const before = [batch.count, batch.byteLength]
  const outer = batch.savepoint()
  batch.put('outer', '1')
  const inner = batch.savepoint()
  batch.delete('kept')
  inner.release()
  assert.equal(batch.count, 3)
  outer.rollback()
  assert.deepEqual([batch.count, batch.byteLength], before)
  batch.put('after', '1').writeSync()
  assert.deepEqual(contents(db), { after: '1', kept: '1' })
})

test('a savepoint that has ended is refused, and leaves the batch alone', async (t) => {
  const { db } = await memoryDatabase(t)
  const enders = [(own) => own.rollback(), (own) => own.release(), (_, earlier) => earlier.rollback()]
  for (const end of [...enders, (_, earlier) => earlier.release(), (_own, _earlier, batch) => batch.clear()]) {
    const batch = db.batch()
    const [earlier, own] = [batch.savepoint(), batch.savepoint()]
    end(own, earlier, batch)
    batch.put('a', '1').savepoint()
    batch.savepoint()
    for (const method of ['rollback', 'release']) assert.throws(() => own[method](), varveError('CLOSED', 'savepoint'))
    assert.equal(batch.count, 1)
  }
})

test('a batch on a dropped family is refused whole, and a new family of that name is empty', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const [a, b] = [db.columnFamily('A'), db.columnFamily('B')]
  b.putSync('old', '1')
  const batch = db.batch()
  batch.in(a).put('staged', '1')
  const beforeB = batch.savepoint()
  batch.in(b).put('staged', '1')
  await db.dropColumnFamily('B')
  await assert.rejects(batch.write(), varveError('CLOSED', '"B"'))
  await a.put('put', '1')
  db.columnFamily('B')
  assert.throws(() => batch.writeSync(), varveError('CLOSED', '"B"'))
  const { db: again } = await memoryDatabase(t, { fs: diskWith(filesOf(fs)) })
  assert.deepEqual([contents(again.columnFamily('A')), contents(again.columnFamily('B'))], [{ put: '1' }, {}])
  beforeB.rollback()
  batch.writeSync()
  assert.deepEqual(contents(a), { put: '1', staged: '1' })
})
