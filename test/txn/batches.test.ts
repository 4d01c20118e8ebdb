import assert from 'node:assert/strict'
import { test } from 'node:test'
import { row, rows, rowsOn, seeds } from '../durability/disks.js'
import { memoryDatabase, putAll, varveError } from '../support/database.js'
import { growthOf, workOf } from './work.js'

test('staged writes outside the bounds of a scan stay out of it, in both directions', async (t) => {
  const { db } = await memoryDatabase(t)
  db.putSync('c', '')
  for (const staged of [db.begin(), db.batchWithIndex()]) {
    staged.put('a', '').put('z', '')
    for (const reverse of [false, true]) assert.deepEqual(staged.keys({ gte: 'b', lt: 'd', reverse }).toArray(), ['c'])
  }
})

for (const [kind, start, end] of [
  ['batch', 'batch', 'write'],
  ['transaction', 'begin', 'commit'],
]) {
  test(`a ${kind} is refused whole once one of its families is dropped`, async (t) => {
    const { db, fs } = await memoryDatabase(t)
    const staged = db[start]().put('a', '1')
    staged.in(db.columnFamily('b')).put('b', '1')
    await db.dropColumnFamily('b')
    await assert.rejects(staged[end](), varveError('CLOSED', '"b"'))
    await db.put('later', '1')
    db.columnFamily('b')
    await db.close()
    assert.deepEqual(await rowsOn(fs), [['later', '1']])
    assert.deepEqual((await memoryDatabase(t, { fs })).db.columnFamily('b').keys().toArray(), [])
  })
}

test('a savepoint of a plain batch restores its size and its families, and ends the later ones', async (t) => {
  const { db } = await memoryDatabase(t)
  const batch = db.batch().put('a', '1')
  const before = [batch.count, batch.byteLength]
  const outer = batch.savepoint()
  batch.in(db.columnFamily('b')).put('b', '1')
  const inner = batch.savepoint()
  outer.rollback()
  assert.deepEqual([batch.count, batch.byteLength], before)
  for (const end of [inner.release, outer.rollback]) assert.throws(end, varveError('CLOSED', 'savepoint'))
  await db.dropColumnFamily('b')
  assert.equal(await batch.write(), 1)
})

test('a batch over a snapshot reads it until it is released, and takes none of another database', async (t) => {
  const [{ db }, other] = [await memoryDatabase(t), await memoryDatabase(t)]
  const snapshot = db.snapshot()
  const batch = db.batchWithIndex({ snapshot }).put('own', '1')
  db.putSync('later', '1')
  assert.deepEqual(batch.keys().toArray(), ['own'])
  assert.throws(() => other.db.batchWithIndex({ snapshot }), varveError('INVALID_ARGUMENT', 'another database'))
  snapshot.release()
  assert.throws(() => batch.get('own'), varveError('CLOSED', 'released'))
})

for (const reverse of [false, true]) {
  test(`writing and reading while scanning ${reverse ? 'backward' : 'forward'} takes linear work`, async (t) => {
    const { db } = await memoryDatabase(t)
    const growth = await growthOf(2000, (size) => {
      const batch = db.batchWithIndex()
      for (const [key, value] of rows(size)) batch.put(key, value)
      let count = 0
      for (const key of batch.keys({ reverse })) {
        batch.put(`${key}+`, '').delete(key)
        assert.equal(batch.keys({ gte: key, limit: 1 }).next().value, `${key}+`)
        count++
      }
      assert.equal(count, size)
    })
    assert.ok(growth < 6, `${growth}`)
  })
}

test('writes that were rolled back do not slow the reads after them', async (t) => {
  const { db } = await memoryDatabase(t)
  const growth = await growthOf(2000, (size) => {
    const batch = db.batchWithIndex().put('kept', '')
    for (const i of seeds(size)) {
      const savepoint = batch.savepoint()
      assert.equal(batch.put(...row(size - i)).has(row(size - i)[0]), true)
      savepoint.rollback()
      assert.deepEqual(batch.keys().toArray(), ['kept'])
    }
  })
  assert.ok(growth < 6, `${growth}`)
})

test('a short scan of a transaction does not walk through all that others wrote since', async (t) => {
  const { db } = await memoryDatabase(t)
  const txn = db.begin().put('a', '').put('z', '')
  putAll(db, rows(2000))
  const work = await workOf(() => {
    assert.deepEqual(txn.keys({ limit: 1 }).toArray(), ['a'])
    assert.deepEqual(txn.keys({ gt: 'l', reverse: true }).toArray(), ['z'])
  })
  assert.ok(work < 200, `${work}`)
})
