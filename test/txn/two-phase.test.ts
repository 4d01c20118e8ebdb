import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { causedBy, crashesDuring, failCalls, heal, PATH, rows } from '../durability/disks.js'
import { memoryDatabase, namesOn, putAll, TINY, varveError } from '../support/database.js'

const BUSY = varveError('BUSY')
const names = (db) => [...db.prepared().keys()]

/** Writes a and [m, o), and has read r and the range [t, v). */
async function withPrepared(t, options) {
  const { db, fs } = await memoryDatabase(t, options)
  db.putSync('n', 'old')
  const txn = db.begin({ isolation: 'serializable' }).put('a', 'new').deleteRange('m', 'o')
  assert.deepEqual([txn.get('r'), txn.keys({ gte: 't', lt: 'v' }).toArray()], [undefined, []])
  await txn.prepare('x')
  return { db, fs, txn }
}

const AFTERMATHS = {
  'at once': ({ db }) => db,
  'after power loss': async ({ fs }, t) => (await memoryDatabase(t, { fs: fs.crash(1) })).db,
  'after a clean close': async ({ db, fs }, t) => {
    await db.close()
    await (await open(PATH, { fs })).close()
    return (await memoryDatabase(t, { fs: fs.crash(1) })).db
  },
  'after its log was retired': async ({ db, fs }, t) => {
    const [log] = namesOn(fs, '.log')
    putAll(db.columnFamily('bulk', TINY), rows(300))
    await Promise.all([db.flush(), db.idle()])
    await db.idle()
    assert.ok(!namesOn(fs, '.log').includes(log))
    return (await memoryDatabase(t, { fs: fs.crash(1) })).db
  },
  'after a failed commit and a resume': async ({ db, fs, txn }, t) => {
    const error = failCalls(fs, /^sync /, 'EIO')
    await assert.rejects(txn.commit({ sync: true }), causedBy(error))
    assert.throws(() => txn.rollback(), varveError('IO'))
    heal(fs)
    await db.resume()
    assert.equal(db.prepared().get('x'), txn)
    return (await memoryDatabase(t, { fs: fs.crash(1) })).db
  },
}

for (const [name, aftermath] of Object.entries(AFTERMATHS)) {
  for (const [decision, keys] of Object.entries({ commit: ['a', 'v'], rollback: ['n', 'v'] })) {
    test(`${name}, a prepared transaction guards what it wrote and read, until its ${decision}`, async (t) => {
      const db = await aftermath(await withPrepared(t), t)
      assert.deepEqual([names(db), db.keys().toArray()], [['x'], ['n']])
      for (const key of 'amrtu') assert.throws(() => db.putSync(key, ''), BUSY)
      db.putSync('v', '')
      const waiting = db.delete('u')
      const txn = db.prepared().get('x')
      assert.equal(txn.get('a'), 'new')
      await txn[decision]()
      await waiting
      assert.deepEqual([names(db), db.keys().toArray(), db.stats().locks], [[], keys, []])
    })
  }
}

test('power loss at any call leaves a transaction in the state it had reached, or the next', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const other = db.columnFamily('other')
  let reached = 0
  const work = async () => {
    const txn = db.begin().put('a', '')
    txn.in(other).put('b', '')
    await txn.prepare('x')
    reached++
    await Promise.all([db.put('filler', ''), db.flush()])
    await txn.commit({ disableWal: true })
    await other.flush()
    reached++
    await db.close()
  }
  const found = new Set()
  for (const { disk, noted } of await crashesDuring(fs, work, () => reached)) {
    const survivor = await open(PATH, { fs: disk })
    const facts = [survivor.prepared().size, survivor.has('a'), survivor.columnFamily('other').has('b')].join()
    const state = ['0,false,false', '1,false,false', '0,true,true'].indexOf(facts)
    assert.ok(state === noted || state === noted + 1, `${facts} at ${noted}`)
    found.add(state)
    await survivor.close()
  }
  assert.equal(found.size, 3)
})

test('a prepare is validated as a commit is, and one that fails frees its name', async (t) => {
  const { db } = await memoryDatabase(t)
  const txn = db.begin().put('k', '')
  const write = db.put('k', 'queued')
  await assert.rejects(txn.prepare('x'), varveError('CONFLICT'))
  await write
  await db.begin().put('k', '').prepare('x')
  const rival = db.begin().put('j', '')
  await assert.rejects(rival.prepare('x'), varveError('EXISTS', '"x"'))
  await rival.prepare('y')
  assert.deepEqual(names(db), ['x', 'y'])
})

test("a rival's commit waits for the decision, and conflicts only if that is to commit", async (t) => {
  for (const [decision, expected] of [
    ['commit', 'VARVE_CONFLICT'],
    ['rollback', undefined],
  ]) {
    const { db, txn } = await withPrepared(t)
    const outcome = Promise.allSettled([db.begin().put('a', 'rival').commit()])
    await txn[decision]()
    assert.equal((await outcome)[0].reason?.code, expected)
  }
})

test('a prepared transaction takes no more writes, outlasts disposal, and keeps its families', async (t) => {
  const { db } = await memoryDatabase(t)
  const txn = db.begin()
  txn.in(db.columnFamily('used')).put('k', '')
  await txn.prepare('x')
  for (const call of [() => txn.put('k', ''), () => txn.savepoint(), () => txn.lock({}), () => txn.prepare('y')])
    await assert.rejects(async () => call(), varveError('INVALID_ARGUMENT', 'prepared'))
  txn[Symbol.dispose]()
  await assert.rejects(db.dropColumnFamily('used'), varveError('BUSY', '"x"'))
  assert.equal(txn.commitSync(), 1)
  await db.dropColumnFamily('used')
})

test('a rollback during the prepare is not lost', async (t) => {
  const { db } = await memoryDatabase(t)
  const txn = db.begin().put('k', '')
  const preparing = txn.prepare('x')
  txn.rollback()
  await assert.rejects(preparing, varveError('CLOSED', 'rolled back'))
  assert.deepEqual([names(db), db.stats().locks, db.has('k')], [[], [], false])
})

test('a body that prepares is committed if it returns, and rolled back if it throws', async (t) => {
  const { db } = await memoryDatabase(t)
  await db.transaction((txn) => void txn.put('a', '').prepare('x'))
  await assert.rejects(
    db.transaction((txn) =>
      txn
        .put('b', '')
        .prepare('x')
        .then(() => assert.fail('no')),
    ),
    /no/,
  )
  assert.deepEqual([names(db), db.keys().toArray()], [[], ['a']])
})

test('transactions that are prepared and rolled back do not make the log grow without end', async (t) => {
  const { db } = await memoryDatabase(t, { writeBufferSize: 4096 })
  for (let i = 0; i < 300; i++) {
    const txn = db.begin().put('k', 'v'.repeat(200))
    await txn.prepare(`t${i}`)
    txn.rollback()
  }
  await db.idle()
  assert.ok(db.stats().walBytes < 3 * 4096, `${db.stats().walBytes} bytes of log`)
})
