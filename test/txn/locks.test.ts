import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Random } from '../../src/fs/memory-random.js'
import { rowsOn, seeds } from '../durability/disks.js'
import { SCALE, SEED } from '../property/settings.js'
import { memoryDatabase, varveError } from '../support/database.js'
import { crowd, growthOf } from './work.js'

const BUSY = varveError('BUSY')
const shared = (key) => ({ key, mode: 'shared' })
const states = (db) => db.stats().locks.map(({ state, mode, keys }) => `${state} ${mode} ${keys}`)

async function withTransactions(t, count, options) {
  const { db, fs } = await memoryDatabase(t)
  return { db, fs, txns: seeds(count).map(() => db.begin({ isolation: 'read-committed', ...options })) }
}

test('readers share a lock, and those who come after a writer wait for it', async (t) => {
  const { db, txns } = await withTransactions(t, 5)
  const granted = []
  const modes = ['shared', 'shared', 'exclusive', 'shared', 'shared']
  for (const [i, mode] of modes.entries()) txns[i].lock({ key: 'k', mode }).then(() => granted.push(i))
  for (const [i, expected] of [
    [0, 1],
    [0, 1],
    [0, 1, 2],
    [0, 1, 2, 3, 4],
  ].entries()) {
    await nextTurn()
    assert.deepEqual(granted, expected)
    txns[i].rollback()
  }
  assert.deepEqual(states(db), ['held shared "k"'])
})

test('a request is granted all together, and keeps its place meanwhile', async (t) => {
  const {
    db,
    txns: [a, b, c],
  } = await withTransactions(t, 3)
  await a.lock({ key: 'a' })
  const [both, late] = [b.lock({ key: 'a' }, { key: 'b' }), c.lock({ key: 'b' })]
  db.putSync('b', 'nobody holds this yet')
  a.rollback()
  await both
  assert.deepEqual(states(db), ['held exclusive "a"', 'held exclusive "b"', 'waiting exclusive "b"'])
  b.rollback()
  await late
})

test('an upgrade goes ahead of those who wait for it, and a second one is a deadlock', async (t) => {
  const {
    txns: [a, b, writer, reader],
  } = await withTransactions(t, 4)
  await Promise.all([a.lock(shared('k')), b.lock(shared('k'))])
  const queue = [writer.lock({ key: 'k' }), reader.lock(shared('k'))]
  const upgrade = a.lock({ key: 'k' })
  await assert.rejects(b.lock({ key: 'k' }), varveError('DEADLOCK'))
  await assert.rejects(b.commit(), varveError('DEADLOCK'))
  await upgrade
  await a.put('k', 'a').commit()
  await queue[0]
  assert.equal(writer.get('k'), 'a')
  writer.rollback()
  await queue[1]
})

test('a reader that others wait for still queues behind a writer, until that would be a cycle', async (t) => {
  const {
    db,
    txns: [first, writer, second, other],
  } = await withTransactions(t, 4)
  await first.lock(shared('k'))
  const writing = writer.lock({ key: 'k' })
  await second.lock({ key: 'm' }, { key: 'n' })
  const waits = [other.lock({ key: 'n' }), second.lock(shared('k'))]
  assert.ok(states(db).includes('waiting shared "k"'))
  waits.push(first.lock({ key: 'm' }))
  await waits[1]
  second.rollback()
  await Promise.all(waits)
  first.rollback()
  await writing
})

test('a lock covers its key, range or family, and no more', async (t) => {
  const { db } = await memoryDatabase(t)
  const family = db.columnFamily('other')
  const cases = [
    [{ key: 'c' }, 'c', '"c"'],
    [{ range: { gt: 'a', lte: 'c' } }, 'bc', '("a", "c"]'],
    [{ range: { lt: 'c' }, mode: 'shared' }, 'ab', '(…, "c")'],
    [{ range: { prefix: 'b' } }, 'b', '["b", "c")'],
    [{ range: { gte: 'c', lt: 'c' } }, '', '["c", "c")'],
    [{}, 'abcd', 'all'],
    [{ family }, '', 'all'],
  ]
  for (const [request, covered, keys] of cases) {
    const txn = db.begin()
    await txn.lock(request)
    const [{ owner, ...shown }] = db.stats().locks
    assert.deepEqual(shown, {
      family: (request.family ?? db).name,
      keys,
      mode: request.mode ?? 'exclusive',
      state: 'held',
    })
    const writes = [...'abcd'].map((key) => [covered.includes(key), () => db.putSync(key, '')])
    writes.push([covered !== '', () => db.deleteRangeSync('a', 'z')], [false, () => db.deleteRangeSync('c', 'c')])
    for (const [isCovered, write] of writes) isCovered ? assert.throws(write, BUSY) : write()
    txn.rollback()
  }
})

test('a wait times out, lets those behind it in, and leaves the transaction open', async (t) => {
  const {
    db,
    txns: [a, b],
  } = await withTransactions(t, 2)
  const hasty = db.begin({ lockTimeoutMs: 1 })
  await a.lock(shared('k'))
  await Promise.all([assert.rejects(hasty.lock({ key: 'k' }), varveError('TIMEOUT', '1 ms')), b.lock(shared('k'))])
  await hasty.put('other', '').commit()
  await assert.rejects(
    db.transaction((txn) => txn.put('k', ''), { lockTimeoutMs: 0 }),
    varveError('TIMEOUT'),
  )
  await assert.rejects(db.transaction(assert.fail, { locks: [{}], lockTimeoutMs: 0 }), varveError('TIMEOUT'))
  assert.deepEqual([states(db), db.has('k')], [['held shared "k"', 'held shared "k"'], false])
})

for (const [name, wait] of Object.entries({
  locks: (txn, key) => txn.lock({ key }).then(() => txn.commit()),
  commits: (txn, key) => txn.put(key, '').commit(),
  prepares: (txn, key) =>
    txn
      .put(key, '')
      .prepare(key)
      .then(() => txn.commit()),
})) {
  test(`a cycle of ${name} ends at once, for one member`, async (t) => {
    const { db, txns } = await withTransactions(t, 4, { lockTimeoutMs: Number.POSITIVE_INFINITY })
    await crowd(4, (i) => txns[i].lock({ key: `${i}` }))
    const outcomes = await Promise.allSettled(txns.map((txn, i) => wait(txn, `${(i + 1) % 4}`)))
    assert.deepEqual(
      outcomes.flatMap(({ reason }) => reason?.code ?? []),
      ['VARVE_DEADLOCK'],
    )
    assert.deepEqual([states(db), db.prepared().size], [[], 0])
  })
}

test('writes wait in call order, and only the holder and writes to other keys pass them', async (t) => {
  const {
    db,
    txns: [holder],
  } = await withTransactions(t, 1)
  await holder.lock({ key: 'a' })
  const write = (...keys) => keys.reduce((batch, key) => batch.put(key, keys.join('')), db.batch()).write()
  const waiting = [write('a'), write('a', 'b'), write('b'), write('a')]
  assert.throws(() => db.putSync('b', ''), BUSY)
  assert.equal(states(db).filter((state) => state.startsWith('writing')).length, 5)
  assert.equal(await write('c'), 1)
  assert.equal(await holder.put('a', 'held').put('b', 'held').commit(), 3)
  assert.deepEqual(await Promise.all(waiting), [4, 6, 7, 8])
  assert.deepEqual(db.values().toArray(), ['a', 'b', 'c'])
})

test('a clear waits for the holder, and a commitSync that is refused can be tried again', async (t) => {
  const {
    db,
    txns: [holder, other],
  } = await withTransactions(t, 2)
  await holder.lock({ key: 'a' })
  const cleared = db.clear()
  assert.throws(() => other.put('a', 'other').commitSync(), BUSY)
  holder.put('a', '').put('b', '').commitSync()
  await Promise.all([cleared, other.commit()])
  assert.deepEqual(db.entries().toArray(), [['a', 'other']])
})

test('a new holder sees the writes that were queued before it', async (t) => {
  const { db } = await memoryDatabase(t)
  const write = db.put('k', 'queued', { sync: true })
  await db.transaction((txn) => txn.put('k', `${txn.get('k')}!`), { locks: [{ key: 'k' }], retries: 0 })
  await write
  assert.equal(db.get('k'), 'queued!')
})

test('a waiting write is refused whole if one of its families is dropped', async (t) => {
  const {
    db,
    txns: [holder],
  } = await withTransactions(t, 1)
  await holder.lock({ key: 'a' })
  const batch = db.batch().put('a', '')
  batch.in(db.columnFamily('gone')).deleteRange('x', 'x')
  const refused = assert.rejects(batch.write(), varveError('CLOSED', 'gone'))
  await db.dropColumnFamily('gone')
  holder.rollback()
  await refused
  assert.equal(await db.batch().put('b', '').write(), 1)
})

test('a rollback ends the waits of its transaction', async (t) => {
  const {
    db,
    txns: [a, b],
  } = await withTransactions(t, 2)
  await a.lock({})
  const refused = assert.rejects(b.lock({}), varveError('CLOSED'))
  b.rollback()
  await refused
  assert.deepEqual(states(db), ['held exclusive all'])
})

test('closing finishes the writes that open transactions hold up, and refuses the other waits', async (t) => {
  const {
    db,
    fs,
    txns: [holder, waiter, prepared],
  } = await withTransactions(t, 3)
  await Promise.all([holder.lock({ key: 'a' }), prepared.put('p', '').prepare('x')])
  const waits = [
    waiter.lock({ key: 'a' }),
    db.transaction(assert.fail, { locks: [{}] }),
    db.put('p', ''),
    db.put('a', '1'),
  ]
  const outcomes = Promise.allSettled(waits)
  await db.close()
  assert.deepEqual(
    (await outcomes).map(({ reason }) => reason?.code),
    [...seeds(3).fill('VARVE_CLOSED'), undefined],
  )
  assert.deepEqual(await rowsOn(fs), [['a', '1']])
})

test('a crowd of writes and readers behind one lock takes linear work', async (t) => {
  const growth = await growthOf(2000, async (size) => {
    const {
      db,
      txns: [holder, ...readers],
    } = await withTransactions(t, size / 2 + 1)
    await holder.lock({})
    const read = (txn) => txn.lock(shared('k')).then(() => txn.rollback())
    const done = Promise.all([...readers.map(read), crowd(size / 2, (i) => db.put('k', `${i + 1}`))])
    holder.rollback()
    await done
    assert.equal(db.get('k'), `${size / 2}`)
  })
  assert.ok(growth < 7, `${growth}`)
})

test('random lockers, with no timeouts, all finish and never hold clashing locks', async (t) => {
  const { db } = await memoryDatabase(t)
  const random = new Random(SEED)
  const holdings = new Set()
  const totals = { finished: 0, deadlocks: 0 }
  const draw = () => {
    const from = random.below(8)
    return { from, to: from + random.pick([0, 0, 0, 2]), mode: random.pick(['shared', 'exclusive']) }
  }
  const clash = (a, b) => a.txn !== b.txn && a.from <= b.to && b.from <= a.to && [a.mode, b.mode].includes('exclusive')
  const isLive = ({ txn }) => txn.txn.isOpen
  const lock = async (txn, wanted) => {
    await txn.lock(
      ...wanted.map(({ from, to, mode }) =>
        from === to ? { key: `${from}`, mode } : { range: { gte: `${from}`, lte: `${to}` }, mode },
      ),
    )
    for (const other of holdings) if (!isLive(other)) holdings.delete(other)
    for (const held of wanted.map((claim) => ({ ...claim, txn })).filter(isLive)) {
      assert.ok(![...holdings].some((other) => clash(held, other)))
      holdings.add(held)
    }
  }
  const some = (make) => seeds(1 + random.below(2)).map(make)
  await crowd(6, async () => {
    for (const _ of seeds(100 * SCALE)) {
      const txn = db.begin({ isolation: 'read-committed', lockTimeoutMs: Number.POSITIVE_INFINITY })
      try {
        for (const _ of some(draw)) await Promise.all([...some(() => lock(txn, some(draw))), nextTurn()])
        await Promise.all([db.put(`${draw().from}`, ''), txn.put(`${draw().from}`, '').commit()])
        totals.finished++
      } catch (error) {
        if (error.code !== 'VARVE_DEADLOCK') throw error
        totals.deadlocks++
      }
    }
  })
  assert.ok(totals.finished > 100 && totals.deadlocks > 20, JSON.stringify(totals))
  assert.deepEqual(states(db), [])
})

test('bodies that lock in any order are rerun until all are through', async (t) => {
  const { db } = await memoryDatabase(t, { valueEncoding: 'json' })
  const increment = (keys) => async (txn) => {
    for (const key of keys) {
      await txn.lock(shared(key))
      await txn.lock({ key })
      txn.put(key, (txn.get(key) ?? 0) + 1)
    }
  }
  await crowd(120, (i) => db.transaction(increment(['abc', 'cba', 'bac'][i % 3])))
  assert.deepEqual(db.values().toArray(), [120, 120, 120])
})
