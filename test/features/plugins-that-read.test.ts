// A plugin may consult a database. Its reads must not disturb the one that it was called for.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { rows } from '../durability/disks.js'
import { memoryDatabase, putAll } from '../support/database.js'
import { plugin } from '../support/plugins.js'

const comparator = plugin('consulting order', (a, b) => {
  globalThis.consult()
  return a.compare(b)
})
const mergeOperator = plugin('consulting join', (_key, existing, operands) => {
  globalThis.consult()
  return Buffer.concat(existing ? [existing, ...operands] : operands)
})
const compactionFilter = plugin('consulting filter', () => globalThis.consult() !== undefined)

/** Has the plugins read a table of another database, past every cache. */
async function consultAnother(t, compression) {
  const { db } = await memoryDatabase(t, { cacheSize: 0, compression })
  for (let i = 0; i < 100; i++) db.putSync(`other${i}`, 'x'.repeat(50))
  await db.flush()
  globalThis.consult = () => db.get('other77')
}

for (const compression of ['lz4', 'none']) {
  test(`a comparator may read another database (${compression})`, async (t) => {
    await consultAnother(t, compression)
    const { db } = await memoryDatabase(t, { cacheSize: 0, compression, comparator })
    const all = rows(100)
    putAll(db, all)
    for (const settle of [() => {}, () => db.compact()]) {
      await settle()
      const cursor = db.cursor()
      for (const [key, value] of all) {
        assert.equal(db.get(key), value)
        assert.equal(cursor.seek(key) && cursor.value, value)
      }
      assert.deepEqual(
        await db.getMany(all.map(([key]) => key)),
        all.map(([, value]) => value),
      )
      assert.deepEqual(db.entries().toArray(), all)
      assert.deepEqual(await db.verify(), [])
    }
  })

  test(`plugins may read another database while a compaction reads blobs (${compression})`, async (t) => {
    await consultAnother(t, compression)
    const all = rows(50).map(([key]) => [key, key.repeat(30)])
    for (const plugins of [{ compactionFilter }, { comparator }, { compactionFilter, comparator, mergeOperator }]) {
      for (const ttlSeconds of [undefined, 1000]) {
        const { db } = await memoryDatabase(t, { cacheSize: 0, compression, minBlobSize: 20, ttlSeconds, ...plugins })
        putAll(db, all)
        await db.compact()
        // Most of the blob file dies, so the rest is moved.
        putAll(db, all.slice(10))
        await db.compact()
        await db.idle()
        await db.compact()
        assert.deepEqual(db.entries().toArray(), all)
      }
    }
  })
}

test('a comparator may read another family', async (t) => {
  const { db } = await memoryDatabase(t, { columnFamilies: { ordered: { comparator } } })
  const ordered = db.columnFamily('ordered')
  db.putSync('rule', 'any')
  globalThis.consult = () => db.get('rule')
  putAll(ordered, rows(20))
  for (const [key, value] of rows(20)) assert.equal(ordered.get(key), value)
})

test('a merge operator may read another database while many operands are combined', async (t) => {
  await consultAnother(t, 'lz4')
  const { db } = await memoryDatabase(t, { mergeOperator })
  for (let i = 0; i < 20; i++) db.mergeSync('key', 'a')
  assert.equal(db.get('key'), 'a'.repeat(20))
})

test('a merge operator may read its own database without changing what it reads', async (t) => {
  const { db } = await memoryDatabase(t, { mergeOperator })
  db.mergeSync('few', 'b')
  for (let i = 0; i < 20; i++) db.mergeSync('key', 'a')
  globalThis.consult = () => db.has('few')
  assert.deepEqual([db.get('key'), db.get('few')], ['a'.repeat(20), 'b'])
})
