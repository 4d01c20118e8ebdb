import assert from 'node:assert/strict'
import { test } from 'node:test'
import { diskWith, filesOf, rows } from '../durability/disks.js'
import { memoryDatabase, putAll, tableBytes, tableCount } from '../support/database.js'

/** The rows compress well, so the size of their table tells whether it was compressed. */
async function isCompressed(db, name) {
  const family = db.columnFamily(name)
  putAll(family, rows(100))
  await family.compact()
  return tableBytes(db, name) < 100 * 100
}

test('families keep their keys apart, on one sequence, and a snapshot covers them all', async (t) => {
  const { db } = await memoryDatabase(t, { columnFamilies: { a: {} } })
  const families = [db, db.columnFamily('a'), db.columnFamily('b')]
  for (const family of families) family.putSync('k', family.name)
  const snapshot = db.snapshot()
  for (const family of families) family.deleteSync('k')
  assert.deepEqual([snapshot.sequence, db.sequence], [3, 6])
  assert.deepEqual(
    families.map((family) => snapshot.in(family).get('k')),
    ['default', 'a', 'b'],
  )
  assert.deepEqual(db.columnFamilies, ['default', 'a', 'b'])
  assert.equal(snapshot.in(db.columnFamily('later')).get('k'), undefined)
})

test('a family of any name is found again with its data and its options', async (t) => {
  const names = [
    '__proto__',
    'Default',
    ' a ',
    'a"]',
    '[b]',
    'c=d#e',
    'f\\',
    'g\nh\r',
    '\ufeffi',
    '\u2028',
    '😀',
    '../j',
  ]
  const { db, fs } = await memoryDatabase(t)
  for (const name of names) db.columnFamily(name, { compression: 'none' }).putSync('name', name)
  const { db: again } = await memoryDatabase(t, { fs: diskWith(filesOf(fs)) })
  assert.deepEqual(again.columnFamilies, ['default', ...names])
  for (const name of names) {
    assert.equal(again.columnFamily(name).get('name'), name)
    assert.equal(await isCompressed(again, name), false, name)
  }
})

test("a family's encodings are those of the call, then those given at open, then the database's", async (t) => {
  const columnFamilies = { raw: { valueEncoding: 'binary' } }
  const { db } = await memoryDatabase(t, { keyEncoding: 'ordered', valueEncoding: 'json', columnFamilies })
  for (const name of ['raw', 'plain']) db.columnFamily(name, { valueEncoding: 'utf8' }).putSync(1, '2')
  assert.deepEqual([db.columnFamily('raw').get(1), db.columnFamily('plain').get(1)], [Buffer.from('2'), 2])
})

test('options that shape stored data are remembered until others are given', async (t) => {
  const first = await memoryDatabase(t, { compression: 'none', columnFamilies: { packed: { compression: 'lz4' } } })
  first.db.columnFamily('inherited')
  first.db.columnFamily('small', { blockSize: 256, targetFileSize: 2048, bloomBitsPerKey: 0 })
  await first.db.close()
  const compressed = async (options) => {
    const { db } = await memoryDatabase(t, { fs: first.fs, ...options })
    const found = []
    for (const name of ['default', 'packed', 'inherited']) if (await isCompressed(db, name)) found.push(name)
    await db.close()
    return found
  }
  assert.deepEqual(await compressed({}), ['packed'])
  assert.deepEqual(await compressed({ columnFamilies: { inherited: { compression: 'lz4' } } }), ['packed', 'inherited'])
  assert.deepEqual(await compressed({}), ['packed', 'inherited'])

  const { db } = await memoryDatabase(t, { fs: first.fs })
  await isCompressed(db, 'small')
  assert.ok(tableCount(db, 'small') >= 4)
  assert.equal(db.columnFamily('small').get('key 00001+'), undefined)
  assert.equal(db.stats().filter.checks, 0)
})

test('a dropped family stays dropped, and leaves neither data nor options to its name', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  const family = db.columnFamily('a', { compression: 'none' })
  const pending = [family.put('old', '1'), db.dropColumnFamily('a')]
  assert.deepEqual(db.columnFamilies, ['default'])
  const successor = db.columnFamily('a')
  await Promise.all(pending)
  assert.deepEqual([successor.get('old'), await isCompressed(db, 'a')], [undefined, true])
  await db.dropColumnFamily('a')
  const { db: again } = await memoryDatabase(t, { fs: diskWith(filesOf(fs)) })
  assert.deepEqual(again.columnFamilies, ['default'])
})

test("a family's flush is its own, and the database's is everyone's", async (t) => {
  const { db } = await memoryDatabase(t)
  const families = [db, db.columnFamily('a'), db.columnFamily('b')]
  const counts = () => families.map(({ name }) => tableCount(db, name))
  for (const family of families) family.putSync('k', 'v')
  await families[1].flush()
  assert.deepEqual(counts(), [0, 1, 0])
  await db.flush()
  assert.deepEqual(counts(), [1, 1, 1])
})
