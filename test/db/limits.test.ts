import assert from 'node:assert/strict'
import { test } from 'node:test'
import { memoryDatabase, TINY, varveError } from '../support/database.js'

const MIB = 2 ** 20

test('a key over 1 MiB and a value over 256 MiB are refused at once', async (t) => {
  const { db } = await memoryDatabase(t)
  const batch = db.batch()
  for (const key of [Buffer.alloc(MIB + 1), 'é'.repeat(MIB / 2 + 1)]) {
    await assert.rejects(db.put(key, ''), varveError('LIMIT', 'key'))
    assert.throws(() => db.deleteSync(key), varveError('LIMIT', 'key'))
    assert.throws(() => batch.put(key, ''), varveError('LIMIT', 'key'))
  }
  assert.throws(() => batch.put('k', Buffer.alloc(256 * MIB + 1)), varveError('LIMIT', 'value'))
  assert.deepEqual([db.sequence, batch.count], [0, 0])
})

test('a key of 1 MiB works, though it is larger than the write buffer', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  const key = 'k'.repeat(MIB)
  await db.put(key, 'v')
  await db.compact()
  assert.equal(db.get(key), 'v')
})
