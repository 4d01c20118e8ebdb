// What ClassicLevel offers beyond abstract-level's suite, and what is particular to this adapter.

import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { open, VarveError } from '../../src/index.js'
import { VarveLevel } from '../../src/level.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { tempDirectory } from '../support/temp.js'

const keyOf = (i) => String(i).padStart(5, '0')
const puts = (count, value = 'v'.repeat(100)) =>
  Array.from({ length: count }, (_, i) => ({ type: 'put' as const, key: keyOf(i), value }))

async function inMemory(t, options = {}) {
  const level = new VarveLevel('/db', { fs: new MemoryFileSystem(), ...options })
  t.after(() => level.close())
  await level.open()
  return level
}

test('the database beneath holds the same entries, and its other families stay apart', async (t) => {
  const level = await inMemory(t, { valueEncoding: 'json' })
  await level.put('a', { n: 1 })
  assert.equal(level.database.get('a'), '{"n":1}')
  level.database.transactionSync((txn) => txn.put('b', '2'))
  level.database.columnFamily('other').putSync('c', '3')
  assert.deepEqual(await level.iterator().all(), [
    ['a', { n: 1 }],
    ['b', 2],
  ])
  await level.close()
  assert.throws(() => level.database, { code: 'LEVEL_DATABASE_NOT_OPEN' })
})

test("ClassicLevel's options take effect, unknown ones are ignored, and bad ones are named", async (t) => {
  const lastLevel = async (options) => {
    const level = await inMemory(t, { blockRestartInterval: 4, multithreading: false, forAPlugin: 1, ...options })
    for (let round = 0; round < 2; round++) {
      await level.batch(puts(2000))
      await level.compactRange(keyOf(0), keyOf(2000))
    }
    const last = level.database.stats().families.default.levels[6]
    assert.equal(level.getProperty('leveldb.num-files-at-level6'), String(last.files))
    assert.equal(JSON.parse(level.getProperty('leveldb.stats')).cache.capacityBytes, options.cacheSize ?? 2 ** 27)
    assert.equal(level.getProperty('leveldb.other'), '')
    return last
  }
  const [plain, packed] = [
    await lastLevel({ compression: false, maxFileSize: 20_000 }),
    await lastLevel({ compression: true, cacheSize: 1000 }),
  ]
  assert.ok(plain.bytes > 3 * packed.bytes)
  assert.ok(plain.files > 5)
  assert.equal(packed.files, 1)
  await assert.rejects(inMemory(t, { cacheSize: 'big' }), ({ cause }) => /cacheSize must be/.test(cause.message))
  assert.throws(() => new VarveLevel(''), TypeError)
})

test('every kind of write survives power loss with sync', async (t) => {
  const sync = { sync: true }
  const writes = [
    [(level) => level.put('b', '2', sync), ['a', 'b']],
    [(level) => level.del('a', sync), []],
    [(level) => level.batch([{ type: 'put', key: 'c', value: '3' }], sync), ['a', 'c']],
    [(level) => level.batch().put('d', '4').write(sync), ['a', 'd']],
  ]
  for (const [write, keys] of writes) {
    const fs = new MemoryFileSystem()
    const level = await inMemory(t, { fs })
    await level.put('a', '1', sync)
    await write(level)
    for (let seed = 0; seed < 8; seed++) {
      assert.deepEqual(await (await inMemory(t, { fs: fs.crash(seed) })).keys().all(), keys)
    }
  }
})

test('approximateSize and compactRange wait for the opening, encode their keys, and hold up a close', async (t) => {
  const level = new VarveLevel('/db', { fs: new MemoryFileSystem(), compression: false })
  assert.equal(await level.approximateSize('a', 'z'), 0)
  const sublevel = level.sublevel('s')
  await level.batch(puts(2000))
  await sublevel.put('a', '1')
  await level.compactRange('0', '9')
  const [half, whole] = [
    await level.approximateSize('0', keyOf(1000)),
    await level.approximateSize('30', '39', { keyEncoding: 'hex' }),
  ]
  assert.ok(whole > 200_000 && Math.abs(half / whole - 0.5) < 0.05, `${half} of ${whole}`)
  await assert.rejects(level.approximateSize('a'), TypeError)

  await level.batch(puts(2000))
  await Promise.all([level.compactRange('0', '9'), level.close()])
  await assert.rejects(level.compactRange('0', '9'), { code: 'LEVEL_DATABASE_NOT_OPEN' })
  t.after(() => level.close())
})

test('a second holder gets LEVEL_LOCKED, and destroy removes a closed database', async (t) => {
  const location = join(tempDirectory(t), 'db')
  const level = new VarveLevel(location)
  await level.put('a', '1')
  await assert.rejects(new VarveLevel(location).open(), ({ code, cause }) => {
    assert.deepEqual([code, cause.code, cause.cause.code], ['LEVEL_DATABASE_NOT_OPEN', 'LEVEL_LOCKED', 'VARVE_LOCKED'])
    return cause.cause instanceof VarveError
  })
  await assert.rejects(VarveLevel.destroy(location), { code: 'LEVEL_LOCKED' })
  await level.close()
  await VarveLevel.destroy(level.location)
  assert.equal(existsSync(location), false)
})

test('damage is LEVEL_CORRUPTION on every read and never the end of an iterator, until repair', async (t) => {
  const location = tempDirectory(t)
  const db = await open(location, { compression: 'none' })
  for (const { key, value } of puts(2000)) db.putSync(key, value)
  await db.flush()
  await db.close()
  const table = join(
    location,
    readdirSync(location).find((name) => name.endsWith('.sst')),
  )
  const bytes = readFileSync(table)
  writeFileSync(table, bytes.fill(0, 100_000, 100_010))

  const level = new VarveLevel(location)
  const corrupt = { code: 'LEVEL_CORRUPTION' }
  const keys = puts(2000).map(({ key }) => key)
  await assert.rejects(level.getMany(keys), corrupt)
  await assert.rejects(level.hasMany(keys), corrupt)
  await assert.rejects(Promise.all(keys.map((key) => level.get(key))), corrupt)
  const iterator = level.iterator({ highWaterMarkBytes: 2 ** 30 })
  await assert.rejects(iterator.nextv(2000), corrupt)
  await assert.rejects(iterator.next(), corrupt)
  await level.close()

  await VarveLevel.repair(location)
  await level.open()
  assert.ok((await level.keys().all()).length > 1900)
  await level.close()
})

test('a failed write is LEVEL_IO_ERROR', async (t) => {
  const fs = new MemoryFileSystem()
  const level = await inMemory(t, { fs })
  fs.onOperation = () => {
    throw new Error('the disk is gone')
  }
  await assert.rejects(level.put('a', '1'), { code: 'LEVEL_IO_ERROR' })
  await assert.rejects(level.batch().put('a', '1').write(), { code: 'LEVEL_IO_ERROR' })
  fs.onOperation = undefined
  await level.database.resume()
  assert.equal(await level.has('a'), false)
})

test('highWaterMarkBytes ends a nextv early', async (t) => {
  const level = await inMemory(t)
  await level.batch(puts(1000, 'v'.repeat(95)))
  for (const [highWaterMarkBytes, count] of [
    [0, 1],
    [100, 2],
    [undefined, 164],
    [1e6, 500],
  ]) {
    assert.equal((await level.iterator({ highWaterMarkBytes }).nextv(500)).length, count)
  }
})

test('loops of reads let the event loop turn', async (t) => {
  const level = await inMemory(t)
  await level.batch(puts(5000))
  const iterator = level.iterator()
  const reads = [() => level.get('x'), () => level.has('x'), () => level.getMany(['x']), () => iterator.next()]
  for (const read of reads) {
    let hasTurned = false
    setImmediate(() => {
      hasTurned = true
    })
    for (let i = 0; i < 5000 && !hasTurned; i++) await read()
    assert.ok(hasTurned, String(read))
  }
})

test("another database's snapshot is refused", async (t) => {
  const [level, other] = [await inMemory(t), await inMemory(t)]
  await assert.rejects(level.get('a', { snapshot: other.snapshot() }), { code: 'VARVE_INVALID_ARGUMENT' })
})

test('batches that overlap, fail or are abandoned never share operations', async (t) => {
  const level = await inMemory(t)
  await level.batch().put('abandoned', '').close()
  await assert.rejects(level.batch([...puts(1), { type: 'put', key: '\ud800', value: '' }]), VarveError)
  const [first, second] = [level.batch().put('a', ''), level.batch().put('unwritten', '')]
  await Promise.all([
    level.batch([{ type: 'put', key: 'b', value: '' }]),
    first.write(),
    level.batch().put('c', '').write(),
  ])
  await second.close()
  assert.deepEqual(await level.keys().all(), ['a', 'b', 'c'])
})

test('a read-only one reads beside the writer, and refuses writes with LEVEL_READONLY', async (t) => {
  const location = tempDirectory(t)
  const writer = new VarveLevel(location)
  await writer.put('a', '1')
  const level = new VarveLevel(location, { readOnly: true })
  assert.deepEqual(await level.iterator().all(), [['a', '1']])
  for (const write of [() => level.put('b', ''), () => level.batch(puts(1)), () => level.clear()]) {
    await assert.rejects(write, { code: 'LEVEL_READONLY' })
  }
  await Promise.all([level.close(), writer.close()])
})
