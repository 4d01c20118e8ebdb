// The largest writes that the limits allow. They take gigabytes of memory, so only scripts/soak.js runs them.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { BINARY_VALUES, noise } from '../features/fixtures.js'
import { diskDatabase, varveError } from '../support/database.js'

const MIB = 2 ** 20

/** Reads the values from the memtable, from a replay of the log, and from the last level. */
async function assertKept(db, path, values) {
  const assertHolds = (reader, place) => {
    for (const [key, value] of values) assert.ok(reader.get(key)?.equals(value), `${key} in ${place}`)
  }
  assertHolds(db, 'the memtable')
  const replayed = await open(path, { ...BINARY_VALUES, readOnly: true })
  try {
    assert.ok(replayed.stats().families.default.memtableBytes >= 256 * MIB)
    assertHolds(replayed, 'the log')
  } finally {
    await replayed.close()
  }
  await db.compact()
  assertHolds(db, 'a table')
  assert.deepEqual(await db.verify(), [])
}

/** No flush begins by itself, so the log is still there to replay. */
const ROOMY = { ...BINARY_VALUES, writeBufferSize: 2048 * MIB }

const PLACES = { 'a table': {}, 'a blob file': { minBlobSize: 4096 }, 'a table with its time': { ttlSeconds: 86_400 } }

for (const [place, options] of Object.entries(PLACES)) {
  test(`a value of 256 MiB is kept in ${place}`, async (t) => {
    const { db, path } = await diskDatabase(t, { ...ROOMY, ...options })
    const value = noise(256 * MIB, 1)
    await db.put('largest', value)
    await assertKept(db, path, [['largest', value]])
  })
}

test('a value of 256 MiB is kept, though it is larger than all write buffers together', async (t) => {
  const { db } = await diskDatabase(t, { ...BINARY_VALUES, writeBufferSize: MIB, totalWriteBufferSize: 4 * MIB })
  const value = noise(256 * MIB, 2)
  await Promise.all([db.put('largest', value), db.put('next', 'small')])
  await db.idle()
  assert.ok(db.get('largest').equals(value))
  assert.equal(db.stats().flushes.count, 1)
})

test('a batch just under 1 GiB is kept, without the write that would take it over', async (t) => {
  const { db, path } = await diskDatabase(t, ROOMY)
  const bytes = noise(2 * MIB, 3)
  const values = Array.from({ length: 1024 }, (_, i) => [`key ${i}`, bytes.subarray(i, i + MIB - 16)])
  const batch = db.batch()
  for (const [key, value] of values) batch.put(key, value)
  assert.throws(() => batch.put('over', bytes.subarray(0, 8192)), varveError('LIMIT', '1 GiB'))
  assert.equal(await batch.write({ sync: true }), values.length)
  batch.clear()
  await assertKept(db, path, values)
})
