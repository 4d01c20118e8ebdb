import assert from 'node:assert/strict'
import { test } from 'node:test'
import { row, rows } from '../durability/disks.js'
import { memoryDatabase, putAll, TINY, varveError } from '../support/database.js'

const CONFLICT = varveError('CONFLICT')

const WRITES_TO_K = {
  put: (db) => db.put('k', 'new'),
  delete: (db) => db.delete('k'),
  'range delete': (db) => db.deleteRange('j', 'l'),
  'put, then delete': (db) => Promise.all([db.put('k', 'new'), db.delete('k')]),
  merge: (db) => db.merge('k', 'new'),
}

for (const isolation of ['read-committed', 'snapshot', 'serializable']) {
  for (const exists of [true, false]) {
    async function commitAfter(t, write) {
      const { db } = await memoryDatabase(t, { ...TINY, mergeOperator: 'stringappend' })
      if (exists) db.putSync('k', 'old')
      const txn = db.begin({ isolation })
      txn.put('copy', txn.getForUpdate('k') ?? '')
      await write(db)
      await db.compact()
      const code = await txn.commit().then(
        () => 'committed',
        (error) => error.code,
      )
      return [code, db.has('copy')]
    }

    test(`${isolation}: after a compaction, only a write to the ${exists ? 'present' : 'absent'} key conflicts`, async (t) => {
      const others = (db) => Promise.all([db.put('j', ''), db.deleteRange('d', 'k'), db.deleteRange('k\0', 'z')])
      assert.deepEqual(await commitAfter(t, others), ['committed', true])
      for (const [name, write] of Object.entries(WRITES_TO_K))
        assert.deepEqual(await commitAfter(t, write), ['VARVE_CONFLICT', false], name)
    })
  }
}

test('a scan that stopped after 10 rows conflicts with a write among them, and not with one beyond', async (t) => {
  const { db } = await memoryDatabase(t)
  putAll(db, rows(20))
  const commitAfter = (key) => {
    const txn = db.begin({ isolation: 'serializable' })
    txn.put('z', txn.keys({ limit: 10 }).toArray().join())
    db.putSync(key, '')
    return txn.commit()
  }
  await commitAfter(`${row(9)[0]}+`)
  await assert.rejects(commitAfter(`${row(8)[0]}+`), CONFLICT)
})

test('a transaction that only reads commits whatever was written or locked, and writes nothing', async (t) => {
  const { db, fs } = await memoryDatabase(t, { sync: true })
  const reader = db.begin({ isolation: 'serializable' })
  assert.deepEqual(reader.keys().toArray(), [])
  db.putSync('k', '')
  await db.begin().lock({})
  fs.onOperation = assert.fail
  assert.equal(reader.get('k'), undefined)
  reader.commitSync()
  fs.onOperation = undefined
})

test('an open transaction makes the database keep no writes in memory for it', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  const [loser, winner] = [db.begin().put(row(0)[0], ''), db.begin().put('other', '')]
  putAll(db, rows(500))
  await db.compact()
  assert.equal(db.stats().families.default.memtableBytes, 0)
  await winner.commit()
  await assert.rejects(loser.commit(), varveError('CONFLICT', row(0)[0], 'default'))
})

test('commits that share one sync are checked against each other', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  let syncs = 0
  fs.onOperation = (operation) => void (operation === 'sync' && syncs++)
  const commits = ['a', 'b', 'a'].map((key, i) => db.begin().put(key, `${i}`).commit({ sync: true }))
  assert.deepEqual(
    (await Promise.allSettled(commits)).map(({ value, reason }) => value ?? reason.code),
    [1, 2, 'VARVE_CONFLICT'],
  )
  assert.deepEqual([syncs, db.get('a')], [1, '0'])
})

test('ranges are validated and locked in the order of their family', async (t) => {
  const { db } = await memoryDatabase(t, { comparator: 'reverse' })
  const txn = db.begin({ isolation: 'serializable' }).put('m', '')
  await txn.lock({ range: { gte: 'z', lte: 'x' } })
  assert.throws(() => db.putSync('y', ''), varveError('BUSY'))
  assert.deepEqual(txn.keys({ gte: 'n', lt: 'c' }).toArray(), ['m'])
  db.putSync('d', '')
  await assert.rejects(txn.commit(), CONFLICT)
})

test('a commit fails if a family that it depends on was dropped', async (t) => {
  const { db } = await memoryDatabase(t)
  const txn = db.begin({ isolation: 'serializable' })
  txn.put('copy', txn.in(db.columnFamily('gone')).get('k') ?? '')
  await db.dropColumnFamily('gone')
  await assert.rejects(txn.commit(), varveError('CLOSED', 'gone'))
  assert.equal(db.has('copy'), false)
})
