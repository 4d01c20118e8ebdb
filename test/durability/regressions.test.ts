// Histories that the properties once failed on, cut down to their cause.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { turns } from '../property/session.js'
import { diskWith, filesOf, PATH, row, rows, rowsOn } from './disks.js'

test('a kill after dropping the only family that needed the oldest log leaves a database that opens', async () => {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs })
  await db.columnFamily('idle').put(...row(0))
  await db.put(...row(0))
  await db.compact()
  await db.dropColumnFamily('idle')
  assert.deepEqual(await rowsOn(diskWith(filesOf(fs))), rows(1))
  await db.close()
})

test('closing during the flush that a compact() begins with keeps every table', async () => {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs })
  for (const [key, value] of rows(20)) await db.put(key, value)
  // The compaction's tables are then unfinished or not yet installed when close looks for leftovers.
  for (const delay of [1, 2, 3, 4]) {
    const disk = diskWith(filesOf(fs))
    const closing = await open(PATH, { fs: disk })
    await closing.put(...row(20))
    disk.asyncDelay = () => turns(delay)
    const compacting = closing.compact().catch((error) => assert.equal(error.code, 'VARVE_CLOSED'))
    await closing.close()
    await compacting
    assert.deepEqual(await rowsOn(disk), rows(21))
  }
  await db.close()
})

test('idle() resolves although a write follows it at once', async () => {
  const db = await open(PATH, { fs: new MemoryFileSystem() })
  await Promise.all([db.idle(), db.put(...row(0), { sync: true })])
  assert.deepEqual(db.entries().toArray(), rows(1))
  await db.close()
})

test('a blocking write can overtake the sync of a log that a flush has retired meanwhile', async () => {
  const fs = new MemoryFileSystem()
  const createFile = fs.createFile.bind(fs)
  fs.createFile = (path) => {
    const file = createFile(path)
    if (path.endsWith('.log')) file.syncAsync = () => new Promise(() => {})
    return file
  }
  const db = await open(PATH, { fs })
  await db.put(...row(0))
  const flushed = db.flush()
  const stuck = db.put(...row(1), { sync: true })
  await flushed
  db.putSync(...row(2))
  await stuck
  await db.close()
  assert.deepEqual(await rowsOn(fs), rows(3))
})
