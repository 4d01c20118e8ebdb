// A log that is synced in small steps is longer than its records. Nothing may take its size for their end.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { memoryDatabase, varveError } from '../support/database.js'
import { WatchedDisk } from '../support/watched-disk.js'
import { filesOf, nameEnding, PATH, rows } from './disks.js'

const SYNC = { sync: true }

async function databaseOnRunway(t) {
  const { db, fs } = await memoryDatabase(t)
  const roomAhead = () => filesOf(fs)[nameEnding(filesOf(fs), '.log')].length - db.stats().walBytes
  let count = 0
  while (roomAhead() < 2000) db.putSync(...rows(1, count++)[0], SYNC)
  return { db, fs, count, roomAhead }
}

test('a reader sees a last write that itself ends in zeros', async (t) => {
  const { db, fs } = await databaseOnRunway(t)
  const { db: reader } = await memoryDatabase(t, { fs, readOnly: true })
  db.putSync('last', '\0'.repeat(100))
  await reader.catchUp()
  assert.equal(reader.get('last'), '\0'.repeat(100))
  assert.deepEqual([await reader.verify(), await db.verify()], [[], []])
})

test("writes into the zeros stay out of a reader's moment, whenever they come", async (t) => {
  for (let callsBefore = 0, hasWritten = true; hasWritten; callsBefore++) {
    const { db, fs, count } = await databaseOnRunway(t)
    const late = db.columnFamily('late')
    const disk = new WatchedDisk(fs)
    hasWritten = false
    disk.calls.push = (...calls) => {
      if (Array.prototype.push.apply(disk.calls, calls) !== callsBefore + 1) return
      hasWritten = true
      // The reader's manifest may not have this family yet, and then the reader must not meet its write.
      db.columnFamily('later').putSync('a', '1')
      late.putSync('b', '2')
    }
    const reader = await open(PATH, { fs: disk.fs, readOnly: true })
    disk.calls = []
    assert.deepEqual(reader.entries().toArray(), rows(count))
    assert.equal(reader.columnFamily('late').has('b'), reader.sequence === count + 2)
    await reader.catchUp()
    assert.equal(reader.sequence, db.sequence)
    await Promise.all([reader.close(), db.close()])
  }
})

test('the feed calls an unlogged write at the end a gap, and not damage', async (t) => {
  const { db } = await databaseOnRunway(t)
  const since = db.sequence
  db.putSync('unlogged', '', { disableWal: true })
  await assert.rejects(db.changes({ since })[Symbol.asyncIterator]().next(), varveError('EXPIRED'))
})

test('a disk with no room for the zeros still takes the writes', async (t) => {
  const { db, fs, count, roomAhead } = await databaseOnRunway(t)
  let writes = 0
  let refused = 0
  // Each put writes its record, then zeros if they are due, then syncs and writes a mark.
  fs.onOperation = (operation) => {
    if (operation === 'sync') writes = -1
    if (operation !== 'write' || ++writes !== 2) return
    refused++
    throw Object.assign(new Error('full'), { code: 'ENOSPC' })
  }
  for (const [key, value] of rows(200, count)) db.putSync(key, value, SYNC)
  assert.ok(refused > 0 && roomAhead() === 0)
  assert.deepEqual(db.entries().toArray(), rows(count + 200))
})

test('the zeros do not count towards walRetentionSize', async (t) => {
  const walRetentionSize = 20_000
  const { db } = await memoryDatabase(t, { walRetentionSize })
  const logs = []
  for (let count = 0, log = 0; log < 20; log++) {
    const since = db.sequence
    while (db.stats().walBytes < 3000) db.putSync(...rows(1, count++)[0], SYNC)
    logs.unshift({ since, bytes: db.stats().walBytes })
    await db.flush()
  }
  await db.idle()
  let bytes = 0
  const { since } = logs.find((log) => {
    bytes += log.bytes
    return bytes >= walRetentionSize
  })
  const first = await db.changes({ since })[Symbol.asyncIterator]().next()
  assert.equal(first.value.sequence, since + 1)
})
