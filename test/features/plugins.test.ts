// Comparators, compaction filters, and what happens when a plugin fails.

import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { diskWith, filesOf, PATH, rows, seeds } from '../durability/disks.js'
import { diskDatabase, memoryDatabase, putAll, scattered, TINY, varveError } from '../support/database.js'
import { plugin } from '../support/plugins.js'
import { tempDirectory } from '../support/temp.js'

const BY_JSON_NUMBER = plugin('numeric', (a, b) => JSON.parse(a) - JSON.parse(b))
const JUDGE = plugin('judge', (_key, value) => {
  if (String(value) === 'throw') throw new Error('cannot judge')
  return String(value) === 'change' ? Buffer.from('changed') : String(value) !== 'drop'
})

test('a comparator orders scans and bounds, and the database opens under no other', async (t) => {
  const { db, fs } = await memoryDatabase(t, { comparator: BY_JSON_NUMBER })
  for (const key of ['10', '9', '100', '1']) db.putSync(key, '')
  assert.deepEqual(db.keys({ gt: '1' }).toArray(), ['9', '10', '100'])
  assert.deepEqual(db.keys({ prefix: '10' }).toArray(), ['10', '100'])
  assert.equal(db.estimate({ prefix: '10' }).keys, 2)
  await db.close()
  const files = filesOf(fs)
  for (const comparator of [undefined, 'bytewise', 'reverse', { ...BY_JSON_NUMBER, name: 'other' }]) {
    await assert.rejects(open(PATH, { fs, comparator }), varveError('INVALID_ARGUMENT', '"numeric"'))
  }
  assert.deepEqual(filesOf(fs), files)
})

test('a plugin cannot take the stored name of something built in', async () => {
  const comparator = { ...BY_JSON_NUMBER, name: 'leveldb.BytewiseComparator' }
  await assert.rejects(
    open(PATH, { fs: new MemoryFileSystem(), comparator }),
    varveError('INVALID_ARGUMENT', 'comparator'),
  )
})

test('the reverse comparator is remembered', async (t) => {
  const { db, fs } = await memoryDatabase(t, { comparator: 'reverse' })
  putAll(db, rows(3))
  await db.close()
  assert.deepEqual((await memoryDatabase(t, { fs })).db.entries().toArray(), rows(3).reverse())
})

test('keys that a comparator calls equal stay apart', async (t) => {
  const { db } = await memoryDatabase(t, { comparator: BY_JSON_NUMBER })
  db.putSync('1', 'plain')
  db.putSync('1.0', 'dotted')
  await db.compact()
  assert.deepEqual(await db.getMany(['1', '1.0']), ['plain', 'dotted'])
})

test('a key that the comparator throws on is refused before it reaches the log', async (t) => {
  const { db, fs } = await memoryDatabase(t, { comparator: BY_JSON_NUMBER })
  db.putSync('1', 'one')
  assert.throws(() => db.putSync('{', ''), varveError('INVALID_ARGUMENT', '"numeric"'))
  db.putSync('2', 'two')
  const recovered = await memoryDatabase(t, { fs: diskWith(filesOf(fs)), comparator: BY_JSON_NUMBER })
  assert.deepEqual(recovered.db.values().toArray(), ['one', 'two'])
})

test('under a comparator, a prefix scan does not make later scans miss the keys of other tables', async (t) => {
  const { db } = await memoryDatabase(t, { comparator: BY_JSON_NUMBER, prefixLength: 1 })
  db.putSync('50', 'alive')
  await db.flush()
  for (const number of seeds(100)) if (number !== 50) db.deleteSync(String(number))
  assert.deepEqual(db.keys({ prefix: '7' }).toArray(), [])
  assert.deepEqual(db.keys().toArray(), ['50'])
})

test('a compaction filter keeps, drops and changes values, but not in a flush nor under a snapshot', async (t) => {
  const { db } = await memoryDatabase(t, { compactionFilter: JUDGE })
  db.putSync('b', 'older')
  await db.compact()
  putAll(db, Object.entries({ a: 'keep', b: 'drop', c: 'change' }))
  await db.flush()
  const snapshot = db.snapshot()
  await db.compact()
  assert.deepEqual(snapshot.values().toArray(), ['keep', 'drop', 'change'])
  snapshot.release()
  await db.compact()
  assert.deepEqual(Object.fromEntries(db.entries()), { a: 'keep', c: 'changed' })
})

test('collecting the blobs that a filter replaced does not run it again, which could go on for ever', async (t) => {
  const compactionFilter = plugin('copy most', (_key, value) => ++globalThis.verdicts % 4 === 0 || Buffer.from(value))
  const { db } = await memoryDatabase(t, { compactionFilter, minBlobSize: 0 })
  globalThis.verdicts = 0
  putAll(db, rows(60))
  await db.compact()
  await db.idle()
  assert.equal(db.stats().families.default.blobs.garbageBytes, 0)
  assert.equal(globalThis.verdicts, 60)
})

test('a filter that throws is reported, and nothing is lost', async (t) => {
  const { db, fs } = await memoryDatabase(t, { compactionFilter: JUDGE })
  putAll(db, Object.entries({ a: 'drop', b: 'throw' }))
  await assert.rejects(db.compact(), varveError('INVALID_ARGUMENT', '"judge"', 'cannot judge'))
  assert.equal(db.get('b'), 'throw')
  await db.close()
  assert.deepEqual((await memoryDatabase(t, { fs })).db.values().toArray(), ['drop', 'throw'])
})

test('a plugin that returns the wrong type is named', async (t) => {
  const sloppy = plugin('sloppy', () => 'text')
  const failure = varveError('INVALID_ARGUMENT', '"sloppy"', 'must return')
  const { db } = await memoryDatabase(t, {
    columnFamilies: { a: { comparator: sloppy }, b: { mergeOperator: sloppy }, c: { compactionFilter: sloppy } },
  })
  assert.throws(() => db.columnFamily('a').putSync('k', 'v'), failure)
  db.columnFamily('b').mergeSync('k', 'v')
  assert.throws(() => db.columnFamily('b').get('k'), failure)
  db.columnFamily('c').putSync('k', 'v')
  await assert.rejects(db.columnFamily('c').compact(), failure)
})

test('a plugin that cannot load fails the open before any file is made', async (t) => {
  const directory = tempDirectory(t)
  const sources = { 'missing.mjs': null, 'broken.mjs': 'export default (', 'number.mjs': 'export default 1' }
  for (const [name, source] of Object.entries(sources)) {
    if (source) writeFileSync(join(directory, name), source)
    for (const option of ['comparator', 'mergeOperator', 'compactionFilter']) {
      const fs = new MemoryFileSystem()
      const opening = open(PATH, { fs, [option]: { name: 'mine', module: join(directory, name) } })
      await assert.rejects(opening, varveError('INVALID_ARGUMENT', '"mine"', name))
      assert.deepEqual(fs.list('/'), [])
    }
  }
})

test('workers load plugins from a file, also for a family that is made after the open', async (t) => {
  const module = join(tempDirectory(t), 'where.cjs')
  writeFileSync(
    module,
    "module.exports = () => Buffer.from(require('node:worker_threads').isMainThread ? 'main' : 'worker')",
  )
  const { db } = await diskDatabase(t, { ...TINY, workers: 2 })
  const family = db.columnFamily('filtered', { compactionFilter: { name: 'where', module } })
  putAll(family, scattered(rows(200)))
  await family.compact()
  assert.deepEqual([...new Set(family.values())], ['worker'])
})
