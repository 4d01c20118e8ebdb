import assert from 'node:assert/strict'
import { test } from 'node:test'
import { rows } from '../durability/disks.js'
import { memoryDatabase, putAll, tableCount } from '../support/database.js'
import { WatchedDisk } from '../support/watched-disk.js'

test('verify reports progress within one table', async (t) => {
  const { db } = await memoryDatabase(t, { blockSize: 1 })
  putAll(db, rows(300))
  await db.flush()
  const shares = []
  await db.verify({ onProgress: (done, total) => shares.push(done / total) })
  assert.deepEqual([tableCount(db), shares[0] < 0.5, shares.at(-1)], [1, true, 1])
})

test('compact reports progress within one job', { timeout: 60_000 }, async (t) => {
  const disk = new WatchedDisk()
  const { db } = await memoryDatabase(t, { fs: disk.fs, blockSize: 64, targetFileSize: 4096, compression: 'none' })
  for (const _ of 'ab') {
    putAll(db, rows(300))
    await db.flush()
  }
  // The job cannot pass its first output until there has been a report.
  const gate = disk.hold(/^syncAsync .*\.sst/)
  const shares = []
  const onProgress = (done, total) => {
    shares.push(done / total)
    gate.release()
  }
  await db.compact({}, { onProgress })
  assert.deepEqual([shares[0] > 0 && shares[0] < 0.5, shares.at(-1)], [true, 1])
})
