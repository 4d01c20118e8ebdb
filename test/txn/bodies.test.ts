import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { failCalls, heal, seeds } from '../durability/disks.js'
import { memoryDatabase, varveError } from '../support/database.js'
import { collectGarbage } from '../support/garbage.js'
import { crowd, growthOf } from './work.js'

const FAILURE = new Error('the body fails')
const isFailure = (error) => error === FAILURE

function assertHoldsNothing(db) {
  const { snapshots, locks } = db.stats()
  assert.deepEqual([snapshots.count, locks], [0, []])
}

for (const method of ['transaction', 'transactionSync']) {
  const run = async (db, body, options) => db[method](body, options)

  test(`${method} commits when its body returns, and rolls back when it throws`, async (t) => {
    const { db } = await memoryDatabase(t)
    assert.equal(await run(db, (txn) => txn.put('a', '1').get('a')), '1')
    await assert.rejects(
      run(db, (txn) => txn.put('b', '1') && assert.fail(FAILURE)),
      isFailure,
    )
    await run(db, (txn) => txn.put('c', '1').rollback())
    await run(db, (txn) => txn.put('d', '1').commitSync())
    assert.deepEqual(db.keys().toArray(), ['a', 'd'])
    assertHoldsNothing(db)
  })

  test(`${method} reruns its own conflicts, as often as it is told`, async (t) => {
    const { db } = await memoryDatabase(t)
    let runs = 0
    const losing = (times) => (txn) => {
      if (runs++ < times) db.putSync('k', 'rival')
      txn.put('k', 'mine')
    }
    await assert.rejects(run(db, losing(9), { retries: 2 }), varveError('CONFLICT'))
    assert.deepEqual([runs, db.get('k')], [3, 'rival'])
    await run(db, losing(9))
    assert.deepEqual([runs, db.get('k')], [10, 'mine'])
    runs = 0
    await assert.rejects(
      run(db, () => db.transactionSync(losing(9), { retries: 0 })),
      varveError('CONFLICT'),
    )
    assert.equal(runs, 1)
    assertHoldsNothing(db)
  })
}

test('blocking transactions within and after each other keep their writes apart', async (t) => {
  const { db } = await memoryDatabase(t)
  const scan = db.transactionSync((txn) => txn.put('a', '1').entries())
  db.transactionSync((outer) => {
    outer.put('b', '2')
    db.transactionSync((inner) => inner.put('c', '3'))
    db.transactionSync((inner) => inner.put('undone', '').rollback())
  })
  const [committing] = db.transactionSync((txn) => [txn.put('d', '4').commit()])
  db.transactionSync((txn) => txn.put('e', '5'))
  await committing
  assert.deepEqual(
    [scan.toArray(), db.entries().toArray().join(), db.sequence],
    [[['a', '1']], 'a,1,b,2,c,3,d,4,e,5', 5],
  )
})

test('a promise returned to transactionSync is an error, and nothing is written', async (t) => {
  const { db } = await memoryDatabase(t)
  const body = async (txn) => (await txn.put('a', '')).put('b', '')
  assert.throws(() => db.transactionSync(body), varveError('INVALID_ARGUMENT', 'promise'))
  await nextTurn()
  assert.equal(db.sequence, 0)
})

test('a body that swallows the failure of its commit does not pass for committed', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  failCalls(fs, /^write/, 'EIO')
  await assert.rejects(
    db.transaction((txn) =>
      txn
        .put('a', '')
        .commit()
        .catch(() => {}),
    ),
    varveError('IO'),
  )
  heal(fs)
})

test('a transaction whose database closes under it is refused', async (t) => {
  const { db } = await memoryDatabase(t)
  await assert.rejects(
    db.transaction((txn) => txn.put('a', '') && db.close()),
    varveError('CLOSED'),
  )
})

test('nested undoes only the writes of the level that fails, at any depth', async (t) => {
  const { db } = await memoryDatabase(t, { keyEncoding: 'ordered' })
  const descend = (txn, depth) =>
    txn.nested(async () => {
      await txn.put(depth, '')
      if (depth < 3000) await descend(txn, depth + 1).catch((error) => assert.equal(error, FAILURE))
      if (depth === 2000) throw FAILURE
    })
  await db.transaction((txn) => descend(txn, 0))
  assert.deepEqual(db.keys().toArray(), seeds(2000))
})

test('sub-transactions that overlap fail the whole, even if the body swallows that', async (t) => {
  const { db } = await memoryDatabase(t)
  const body = (txn) => Promise.allSettled(['a', 'b'].map((key) => txn.nested(async () => void txn.put(key, ''))))
  await assert.rejects(db.transaction(body), varveError('INVALID_ARGUMENT', 'overlapped'))
  assert.equal(db.sequence, 0)
})

const CROWDS = {
  'with the defaults': [2000, () => {}],
  'that sync': [400, () => {}, { sync: true }],
  'that are serializable': [400, (txn) => txn.keys().toArray(), { isolation: 'serializable' }],
  'that declare a lock': [400, (txn) => txn.lock({ key: 'hot' }), { locks: [{ key: 'hot' }], retries: 0 }],
  'that lock late': [400, (txn) => txn.lock({ key: 'hot' })],
  'that hold another lock': [
    400,
    (txn, i) => txn.lock({ key: `own ${i}` }).then(() => txn.lock({ key: 'hot' })),
    { isolation: 'read-committed', retries: 0 },
  ],
}

for (const [name, [largest, before, options]] of Object.entries(CROWDS)) {
  test(`a crowd of transactions ${name} all get through one hot key, in linear work`, async (t) => {
    const growth = await growthOf(largest, async (size) => {
      const { db } = await memoryDatabase(t, { valueEncoding: 'json', writeBufferSize: 4096 })
      let runs = 0
      await crowd(size, async (i) => {
        // Some come while the losers are in line already.
        for (const _ of seeds(i % 4)) await nextTurn()
        const body = async (txn) => {
          runs++
          await before(txn, i)
          const count = txn.get('hot') ?? 0
          await nextTurn()
          txn.put('hot', count + 1)
        }
        await db.transaction(body, options)
      })
      assert.equal(db.get('hot'), size)
      assert.ok(runs <= 2.1 * size, `${runs} runs`)
      assertHoldsNothing(db)
    })
    assert.ok(growth < 7, `${growth}`)
  })
}

test('a crowd that takes the head of a queue, a new key each time, empties it', async (t) => {
  const { db } = await memoryDatabase(t, { keyEncoding: 'ordered' })
  for (const i of seeds(200)) db.putSync(i, '')
  const take = async (txn) => {
    const [head] = txn.keys({ limit: 1 })
    await nextTurn()
    txn.delete(head)
    return head
  }
  const taken = await crowd(200, async (i) => {
    for (const _ of seeds(i % 20)) await nextTurn()
    return db.transaction(take)
  })
  assert.deepEqual(
    taken.sort((a, b) => a - b),
    seeds(200),
  )
})

test("plain writes do not notice a loser's turn", async (t) => {
  const { db } = await memoryDatabase(t)
  let runs = 0
  await db.transaction((txn) => {
    if (++runs < 3) db.putSync('k', '')
    assert.deepEqual(db.stats().locks, [])
    txn.put('k', 'mine')
  })
  assert.deepEqual([runs, db.get('k')], [3, 'mine'])
})

test('an ended transaction refuses all but rollback', async (t) => {
  const { db } = await memoryDatabase(t)
  for (const end of ['commitSync', 'rollback', Symbol.dispose]) {
    const txn = db.begin()
    const [view, savepoint] = [txn.in(db), txn.savepoint()]
    txn[end]()
    txn.rollback()
    const calls = [
      () => view.get('k'),
      () => view.put('k', ''),
      () => txn.keys(),
      () => txn.getMany(['k']),
      savepoint.rollback,
      () => txn.getForUpdate('k'),
      () => txn.nested(assert.fail),
      () => txn.lock({}),
      () => txn.prepare('x'),
      () => txn.commit(),
    ]
    for (const call of calls) await assert.rejects(async () => call(), varveError('CLOSED', 'ended'))
  }
  assertHoldsNothing(db)
})

test('bad arguments are refused by name, and leave the transaction usable', async (t) => {
  const [{ db }, other] = [await memoryDatabase(t), await memoryDatabase(t)]
  const txn = db.begin().put('a', '1')
  const calls = [
    ['isolation', () => db.begin({ isolation: 'repeatable-read' })],
    ['sync', () => db.begin({ sync: true })],
    ['lockTimeoutMs', () => db.begin({ lockTimeoutMs: Number.NaN })],
    ['body', () => db.transaction({})],
    ['body', () => db.transactionSync()],
    ['retries', () => db.transaction(assert.fail, { retries: -1 })],
    ['locks', () => db.transaction(assert.fail, { locks: { key: 'a' } })],
    ['lock request', () => db.transaction(assert.fail, { locks: new Array(1) })],
    ['locks', () => db.transactionSync(assert.fail, { locks: [] })],
    ['snapshot', () => db.batchWithIndex({ snapshot: txn })],
    ['lock request', () => txn.lock('a')],
    ['lock request', () => txn.lock([{ key: 'a' }])],
    ['not both', () => txn.lock({ key: 'a', range: {} })],
    ['mode', () => txn.lock({ key: 'a' }, { mode: 'read' })],
    ['limit', () => txn.lock({ range: { limit: 1 } })],
    ['key', () => txn.lock({ key: null })],
    ['family', () => txn.lock({ family: 'default' })],
    ['another database', () => txn.in(other.db)],
    ['body', () => txn.nested(1)],
    ['name', () => txn.prepare('')],
    ['value', () => txn.put('b')],
    ['key', () => txn.getForUpdate(1)],
    ['mergeOperator', () => txn.merge('b', '')],
    ['lies after', () => txn.deleteRange('b', 'a')],
    ['sync', () => txn.commit({ sync: 1 })],
    ['fsync', () => txn.commitSync({ fsync: true })],
  ]
  for (const [word, call] of calls) await assert.rejects(async () => call(), varveError('INVALID_ARGUMENT', word))
  assert.deepEqual(db.stats().locks, [])
  assert.equal(await txn.commit(), 1)
  assertHoldsNothing(db)
})

test('collection ends abandoned transactions and their locks, but none that is reachable or prepared', async (t) => {
  const { db } = await memoryDatabase(t)
  const view = (() => db.begin().in(db))()
  await (() => db.begin({ isolation: 'read-committed' }).put('p', '').prepare('kept'))()
  db.putSync('later', '')
  await crowd(50, (i) =>
    db
      .begin({ isolation: 'serializable' })
      .put('a', '')
      .lock({ key: `${i}` }),
  )
  const waiting = db.put('7', '')
  assert.deepEqual([db.stats().snapshots.count, db.stats().snapshots.oldest.sequence], [51, 0])
  for (let round = 0; round < 100 && db.stats().snapshots.count > 1; round++) {
    await sleep(1)
    collectGarbage()
  }
  assert.deepEqual([db.stats().snapshots.count, view.get('later')], [1, undefined])
  await waiting
  await db.prepared().get('kept').commit()
  assert.deepEqual([db.keys().toArray(), db.stats().locks], [['7', 'later', 'p'], []])
})
