import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { PATH } from '../durability/disks.js'
import { memoryDatabase, varveError } from '../support/database.js'

test('a file URL that is no path is refused by name', async () => {
  for (const url of ['file:///a%2Fb', 'file:///a%00b', 'file:///a%ffb']) {
    await assert.rejects(open(new URL(url), { fs: new MemoryFileSystem() }), varveError('INVALID_ARGUMENT', 'path'))
  }
})

test('inherited open options apply as own ones do', async (t) => {
  const db = await open(PATH, Object.create({ fs: new MemoryFileSystem(), valueEncoding: 'binary' }))
  t.after(() => db.close())
  db.putSync('k', 'v')
  assert.deepEqual(db.get('k'), Buffer.from('v'))
})

test('an object that cannot hold options is refused, and not taken for an empty one', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const invalid = varveError('INVALID_ARGUMENT')
  await assert.rejects(db.compact(undefined, AbortSignal.abort()), invalid)
  await assert.rejects(db.put('k', 'v', new Map([['sync', true]])), invalid)
  assert.throws(() => db.keys(/^user:/), invalid)
  assert.throws(() => db.keys(Promise.resolve({ prefix: 'a' })), invalid)
  await assert.rejects(open('/other', { fs, columnFamilies: new Map([['users', {}]]) }), invalid)
})

test('a binary key is taken as it was before the codec of the value ran', async (t) => {
  const shared = Buffer.alloc(1)
  const byte = { encode: (number) => shared.fill(number), decode: (bytes) => bytes[0] }
  const { db } = await memoryDatabase(t, { keyEncoding: 'binary', valueEncoding: byte })
  db.putSync(byte.encode(1), 2)
  assert.deepEqual(db.entries().toArray(), [[Buffer.of(1), 2]])
})

test("a long string that 'ordered' takes, it can read back", async (t) => {
  const { db } = await memoryDatabase(t, { valueEncoding: 'ordered' })
  for (const value of [65_536, 60_000, 32_768, 16_384, 8192, 1000].map((length) => 'a'.repeat(length))) {
    const isRefused = await db.put('k', value).catch(varveError('LIMIT'))
    if (!isRefused) assert.ok(db.get('k') === value)
  }
  assert.ok(db.has('k'))
})
