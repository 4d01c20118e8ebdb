import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { failCalls, heal, PATH, rows, seeds } from '../durability/disks.js'
import { memoryDatabase, putAll, TINY, varveError } from '../support/database.js'
import { WatchedDisk } from '../support/watched-disk.js'

const KEEP_ALL = { walRetentionSize: 2 ** 30 }

/** Each batch as "sequence: keys". `seen` keeps them if the feed fails. */
async function read(db, options, seen = []) {
  for await (const { sequence, operations } of db.changes(options)) {
    seen.push(`${sequence}: ${operations.map(({ key }) => key).join()}`)
  }
  return seen
}

test('the feed has every kind of operation, whole batches, and nothing of dropped families', async (t) => {
  const { db } = await memoryDatabase(t, { mergeOperator: 'stringappend', ttlSeconds: 1000 })
  await db.batch().put('a', '1').merge('b', '2').delete('c').deleteRange('d', 'e').write()
  await db.columnFamily('gone').put('f', '3')
  await db.dropColumnFamily('gone')
  const changes = []
  for await (const change of db.changes({ since: 2 })) changes.push(change)
  const operation = (type, key, rest) => ({ type, family: 'default', key: Buffer.from(key), ...rest })
  const operations = [
    operation('put', 'a', { value: Buffer.from('1') }),
    operation('merge', 'b', { value: Buffer.from('2') }),
    operation('delete', 'c'),
    operation('deleteRange', 'd', { end: Buffer.from('e') }),
  ]
  assert.deepEqual(changes, [
    { sequence: 4, operations },
    { sequence: 5, operations: [] },
  ])
  assert.deepEqual(await read(db, { since: 5 }), [])
  await assert.rejects(read(db, { since: 6 }), varveError('INVALID_ARGUMENT', 'since'))
})

test('an unlogged write is a gap, reported after the batches before it', async (t) => {
  const { db } = await memoryDatabase(t)
  for (const key of 'abc') await db.put(key, '', { disableWal: key === 'b' })
  const seen = []
  await assert.rejects(read(db, { since: 0 }, seen), varveError('EXPIRED', 'after sequence 1'))
  assert.deepEqual([seen, await read(db, { since: 2 })], [['1: a'], ['3: c']])
})

test('a follower gets later writes, and ends with its signal or with the database', async (t) => {
  const { db } = await memoryDatabase(t)
  const stop = new AbortController()
  const [aborted, closed] = [stop.signal, undefined].map((signal) => db.changes({ since: 0, follow: true, signal }))
  const firsts = Promise.all([aborted.next(), closed.next()])
  await db.put('a', '')
  assert.deepEqual(
    (await firsts).map(({ value }) => value.sequence),
    [1, 1],
  )
  const endings = [
    assert.rejects(aborted.next(), { name: 'AbortError' }),
    assert.rejects(closed.next(), varveError('CLOSED')),
  ]
  stop.abort()
  await endings[0]
  await Promise.all([db.close(), endings[1]])
})

test('a consumer that pauses holds no file and no writer, and has read little ahead', async (t) => {
  const disk = new WatchedDisk()
  const { db } = await memoryDatabase(t, { fs: disk.fs })
  for (const i of seeds(40)) db.putSync(String(i), 'x'.repeat(100_000))
  const feed = db.changes({ since: 0 })
  await feed.next()
  assert.ok(disk.count(/^read .*\.log/) < 20)
  assert.equal(disk.openForReading, 0)
  await db.flush()
  await db.idle()
  await assert.rejects(
    async () => {
      for await (const { sequence } of feed) assert.ok(sequence < 5)
    },
    varveError('EXPIRED', 'walRetentionSize'),
  )
})

test('walRetentionSize keeps that many bytes however small the logs, and not many more', async (t) => {
  const { db } = await memoryDatabase(t, { ...TINY, writeBufferSize: 512, walRetentionSize: 12_000 })
  putAll(db, rows(160))
  await db.flush()
  await db.idle()
  assert.equal((await read(db, { since: 100 })).length, 60)
  await assert.rejects(read(db, { since: 40 }), varveError('EXPIRED'))
})

test('retained logs outlast opens without piling up, and go with an open that asks for none', async (t) => {
  const { db, fs } = await memoryDatabase(t, KEEP_ALL)
  await db.put('a', '')
  await db.close()
  for (const _ of seeds(6)) {
    const again = await open(PATH, { fs, ...KEEP_ALL })
    assert.deepEqual(await read(again, { since: 0 }), ['1: a'])
    await again.close()
  }
  assert.equal(fs.list(`${PATH}/retained`).length, 2)
  await (await open(PATH, { fs })).close()
  assert.deepEqual(fs.list(`${PATH}/retained`), [])
})

test('a log that cannot be moved aside still serves the feed', async (t) => {
  const { db, fs } = await memoryDatabase(t, KEEP_ALL)
  await db.put('a', '')
  failCalls(fs, /retained/, 'ENOSPC')
  await db.flush()
  await db.idle()
  heal(fs)
  assert.deepEqual(await read(db, { since: 0 }), ['1: a'])
})

test('a failed write never takes the place of the one that got its sequence, even after power loss', async (t) => {
  const { db, fs } = await memoryDatabase(t, KEEP_ALL)
  await db.put('a', '', { sync: true })
  failCalls(fs, /^sync .*\.log/, 'EIO')
  await assert.rejects(db.put('failed', '', { sync: true }), varveError('IO'))
  heal(fs)
  await db.resume()
  await db.put('b', '')
  await db.flush()
  assert.deepEqual(await read(db, { since: 0 }), ['1: a', '2: b'])
  for (const seed of seeds(20)) {
    const { db: survivor } = await memoryDatabase(t, { fs: fs.crash(seed), ...KEEP_ALL })
    const seen = []
    await read(survivor, { since: 0 }, seen).catch(varveError('EXPIRED'))
    assert.deepEqual(seen, ['1: a', '2: b'].slice(0, Math.max(1, seen.length)))
  }
})

test('the sequences of a dropped family are not given out again', async (t) => {
  const { db, fs } = await memoryDatabase(t, KEEP_ALL)
  await db.columnFamily('gone').put('a', '')
  await db.dropColumnFamily('gone')
  await db.close()
  const { db: again } = await memoryDatabase(t, { fs, ...KEEP_ALL })
  await again.put('b', '')
  assert.deepEqual(await read(again, { since: 1 }), ['2: b'])
})

async function valuesIn(db) {
  const values = []
  for await (const { operations } of db.changes({ since: 0 }))
    values.push(...operations.flatMap(({ value }) => value?.toString() ?? []))
  return values
}

for (const when of ['in use', 'at an open']) {
  test(`values from before a family took up ttlSeconds ${when} stay whole`, async (t) => {
    let { db, fs } = await memoryDatabase(t, KEEP_ALL)
    await db.put('a', 'unstamped')
    await db.delete('a')
    await db.flush()
    const { db: reader } = await memoryDatabase(t, { fs, readOnly: true, ttlSeconds: 1000 })
    assert.deepEqual(await valuesIn(reader), ['unstamped'])
    if (when === 'in use') db.columnFamily('default', { ttlSeconds: 1000 })
    else db = (await db.close().then(() => memoryDatabase(t, { fs, ttlSeconds: 1000, ...KEEP_ALL }))).db
    await db.put('a', 'stamped')
    await db.flush()
    await db.columnFamily('default', { ttlSeconds: 2000 }).put('a', 'retuned')
    await db.columnFamily('new', { ttlSeconds: 1000 }).put('a', 'new')
    await reader.catchUp()
    const expected = ['unstamped', 'stamped', 'retuned', 'new']
    for (const handle of [db, reader]) assert.deepEqual(await valuesIn(handle), expected)
    await db.close()
    assert.deepEqual(await valuesIn((await memoryDatabase(t, { fs, ...KEEP_ALL })).db), expected)
  })
}
