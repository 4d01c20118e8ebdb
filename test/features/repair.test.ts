// verify and repair, on databases that use every feature.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { repairDatabase } from '../../src/db/maintenance.js'
import { engineOptions } from '../../src/db/options.js'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { diskWith, filesOf, PATH, row, rows } from '../durability/disks.js'
import { memoryDatabase, putAll, varveError } from '../support/database.js'
import { plugin } from '../support/plugins.js'
import { stopClock, tableOn } from './fixtures.js'

const keyOf = (number) => row(number)[0]
const without = (files, pattern) => Object.fromEntries(Object.entries(files).filter(([name]) => !pattern.test(name)))

const JOIN = plugin('join', (_key, existing, operands) => Buffer.concat([existing ?? Buffer.from('-'), ...operands]))
const BY_BYTES = plugin('by bytes', (a, b) => a.compare(b))

/** The files as a kill leaves them, with tables in two levels and writes in the log, and the rows they hold. */
async function written(options) {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs, mergeOperator: 'stringappend', ...options })
  putAll(db, rows(60))
  await db.compact()
  db.deleteRangeSync(keyOf(10), keyOf(30))
  db.mergeSync(keyOf(5), 'flushed')
  await db.ingest([
    await tableOn(
      fs,
      [20, 40].map((number) => [keyOf(number), 'ingested']),
      options,
    ),
  ])
  await db.idle()
  db.mergeSync(keyOf(40), 'logged')
  db.deleteRangeSync(keyOf(50), keyOf(55))
  assert.deepEqual(await db.verify(), [])
  const result = { files: filesOf(fs), expected: db.entries().toArray() }
  await db.close()
  return result
}

const repair = (fs, options = {}) =>
  repairDatabase(engineOptions(PATH, { fs, columnFamilies: { default: options } }), {})

async function repaired(t, files, options) {
  const fs = diskWith(files)
  const lost = await repair(fs, options)
  const { db } = await memoryDatabase(t, { fs, ...options })
  assert.deepEqual(await db.verify(), [])
  return { db, lost }
}

const CASES = {
  'tombstones, operands and an ingested table': [{}],
  'blob files': [{ minBlobSize: 50 }],
  'a time to live': [{ ttlSeconds: 1000, minBlobSize: 50 }],
  plugins: [
    { mergeOperator: JOIN, comparator: BY_BYTES },
    { mergeOperator: JOIN, comparator: BY_BYTES },
  ],
}

for (const [name, [options, plugins]] of Object.entries(CASES)) {
  test(`repair loses nothing of ${name}, with the manifest or without`, async (t) => {
    const { files, expected } = await written(options)
    for (const left of [files, without(files, /MANIFEST/)]) {
      assert.deepEqual((await repaired(t, left, plugins)).db.entries().toArray(), expected)
    }
  })
}

test('repair without the comparator is refused, and changes no file', async () => {
  const { files } = await written({ comparator: BY_BYTES })
  const fs = diskWith(files)
  await assert.rejects(repair(fs), varveError('INVALID_ARGUMENT', '"by bytes"'))
  assert.deepEqual(filesOf(fs), files)
})

test('repair refuses a time to live or a merge operator that the data was not written under', async () => {
  const { files } = await written({})
  for (const options of [{ ttlSeconds: 100 }, { mergeOperator: 'max' }]) {
    const fs = diskWith(files)
    await assert.rejects(repair(fs, options), varveError('INVALID_ARGUMENT', ...Object.keys(options)))
    assert.deepEqual(filesOf(fs), files)
  }
})

test('repair without the merge operator keeps the operands for it', async (t) => {
  const { files, expected } = await written({ mergeOperator: JOIN })
  const fs = diskWith(without(files, /MANIFEST/))
  await repair(fs)
  assert.deepEqual((await memoryDatabase(t, { fs, mergeOperator: JOIN })).db.entries().toArray(), expected)
})

test('entries still expire after a repair', async (t) => {
  const wait = stopClock(t)
  const { files } = await written({ ttlSeconds: 100 })
  const { db } = await repaired(t, without(files, /MANIFEST|^OPTIONS-\d/))
  assert.deepEqual(db.entries({ limit: 1 }).toArray(), rows(1))
  wait(101)
  assert.deepEqual(db.keys().toArray(), [])
})

test('a damaged blob is reported by reads and by verify, and repair loses that value alone', async (t) => {
  const { files, expected } = await written({ minBlobSize: 50, compression: 'none' })
  const name = Object.keys(files).find((name) => name.endsWith('.blob') && files[name].includes('value 3 '))
  files[name][files[name].indexOf('value 3 ')] ^= 1
  const { db } = await memoryDatabase(t, { fs: diskWith(files) })
  assert.throws(() => db.get(keyOf(3)), varveError('CORRUPTION', name))
  assert.deepEqual(
    (await db.verify()).map(({ file }) => file),
    [`${PATH}/${name}`],
  )

  const mended = await repaired(t, files)
  assert.ok(mended.lost.some(({ file }) => file.endsWith(name)))
  assert.deepEqual(
    mended.db.entries().toArray(),
    expected.filter(([key]) => key !== keyOf(3)),
  )
})

test('without a blob file the database does not open, and repair keeps the values that lay elsewhere', async (t) => {
  const { files } = await written({ minBlobSize: 50 })
  const left = without(files, /\.blob/)
  await assert.rejects(open(PATH, { fs: diskWith(left) }), varveError('CORRUPTION', '.blob'))
  const { db, lost } = await repaired(t, left)
  assert.ok(lost.length > 0)
  assert.deepEqual(db.values().toArray(), ['ingested', 'ingested,logged'])
})
