// Faults that users have met in other LSM engines.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import {
  causedBy,
  crashesDuring,
  diskWith,
  failCalls,
  filesOf,
  heal,
  nameEnding,
  PATH,
  row,
  rows,
  rowsOn,
  seeds,
} from './disks.js'

const SYNC = { sync: true }

async function filesAfterKill(count, options = {}) {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs, ...options })
  for (const [key, value] of rows(count)) await db.put(key, value, SYNC)
  const files = filesOf(fs)
  await db.close()
  return files
}

test('a synced put after the disk was full is refused or kept, and earlier puts are kept', async () => {
  for (const resumes of [false, true]) {
    const fs = new MemoryFileSystem()
    const db = await open(PATH, { fs })
    for (const [key, value] of rows(50)) await db.put(key, value)
    const full = failCalls(fs, /^write/, 'ENOSPC')
    await assert.rejects(db.put(...row(50)), causedBy(full))
    heal(fs)
    if (resumes) await db.resume()
    const put = db.put(...row(51), SYNC)
    await (resumes ? put : assert.rejects(put, causedBy(full)))
    assert.deepEqual(await rowsOn(diskWith(filesOf(fs))), resumes ? [...rows(50), row(51)] : rows(50))
    await db.close().catch(causedBy(full))
  }
})

test('a torn log tail, then power loss at every step of the next open, loses nothing', async () => {
  const files = await filesAfterKill(21)
  const log = nameEnding(files, '.log')
  files[log] = files[log].subarray(0, files[log].indexOf('value 20 ') + 30)
  const fs = diskWith(files)
  const crashes = await crashesDuring(fs, () => rowsOn(fs))
  assert.ok(crashes.length > 50)
  for (const { disk } of crashes) assert.deepEqual(await rowsOn(disk), rows(20))
})

test('a flipped byte in a synced log record is corruption that names repair, and no file is touched', async () => {
  const files = await filesAfterKill(100)
  const log = nameEnding(files, '.log')
  files[log][files[log].indexOf('value 9 ')] ^= 1
  const fs = diskWith(files)
  await assert.rejects(open(PATH, { fs }), { code: 'VARVE_CORRUPTION', message: new RegExp(`${log}.*repair`) })
  assert.deepEqual(filesOf(fs), files)
})

test('zeros or noise after the last log record are dropped', async () => {
  const files = await filesAfterKill(100)
  const log = nameEnding(files, '.log')
  for (const length of [1, 7, 500, 40_000]) {
    const noise = Buffer.from(seeds(length).map((i) => Math.imul(i + 1, 0x9e3779b1) >>> 24))
    for (const tail of [Buffer.alloc(length), noise]) {
      assert.deepEqual(await rowsOn(diskWith({ ...files, [log]: Buffer.concat([files[log], tail]) })), rows(100))
    }
  }
})

test('unsynced puts across a memtable switch survive as a prefix, and all do after one synced put', async () => {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs, writeBufferSize: 4096 })
  let count = 0
  const logCount = () => fs.list(PATH).filter((name) => name.endsWith('.log')).length
  while (logCount() < 2) db.putSync(...row(count++))
  for (const _ of seeds(10)) db.putSync(...row(count++))
  const unsynced = seeds(60).map((seed) => fs.crash(seed))
  db.putSync(...row(count++), SYNC)
  const synced = seeds(20).map((seed) => fs.crash(seed))
  await db.close()

  const lengths = new Set()
  for (const disk of unsynced) {
    const found = await rowsOn(disk)
    assert.deepEqual(found, rows(found.length))
    lengths.add(found.length)
  }
  assert.ok(lengths.size > 2)
  for (const disk of synced) assert.deepEqual(await rowsOn(disk), rows(count))
})

test('create, put, flush and reopen survive power loss at each file-system call', async () => {
  const fs = new MemoryFileSystem()
  let synced = 0
  const work = async () => {
    for (const _ of seeds(2)) {
      const db = await open(PATH, { fs })
      await db.put(...row(synced), SYNC)
      synced++
      await db.flush()
      await db.close()
    }
  }
  const crashes = await crashesDuring(fs, work, () => synced)
  assert.ok(crashes.length > 100)
  for (const { disk, noted } of crashes) {
    const found = await rowsOn(disk)
    assert.deepEqual(found, rows(Math.max(noted, found.length)))
  }
})

test('a disk that fills during a manifest write opens again, with each batch whole or absent', async () => {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs })
  const other = db.columnFamily('other')
  for (const [key, value] of rows(20)) {
    const batch = db.batch().put(key, value)
    batch.in(other).put(key, value)
    await batch.write()
  }
  const full = failCalls(fs, /^write .*MANIFEST/, 'ENOSPC')
  await assert.rejects(db.flush(), causedBy(full))
  const crashed = seeds(20).map((seed) => fs.crash(seed))
  await db.close().catch(causedBy(full))
  heal(fs)
  for (const disk of [...crashed, fs]) {
    const reopened = await open(PATH, { fs: disk })
    const found = reopened.entries().toArray()
    assert.deepEqual(found, rows(disk === fs ? 20 : found.length))
    assert.deepEqual(reopened.columnFamily('other').entries().toArray(), found)
    await reopened.close()
  }
})

test('a put persists after resuming from a put that failed on an empty memtable', async () => {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs })
  const full = failCalls(fs, /^write/, 'ENOSPC')
  await assert.rejects(db.put(...row(0)), causedBy(full))
  heal(fs)
  await db.resume()
  await db.put(...row(1))
  assert.deepEqual(await rowsOn(diskWith(filesOf(fs))), [row(1)])
  await db.close()
  assert.deepEqual(await rowsOn(fs), [row(1)])
})

test('after a kill under load, ten more buffers of writes get through', async () => {
  const options = { writeBufferSize: 2048 }
  const fs = new MemoryFileSystem()
  const killed = await open(PATH, { fs, ...options })
  for (const [key, value] of rows(500)) killed.putSync(key, value)
  const files = filesOf(fs)
  await killed.close()

  const db = await open(PATH, { fs: diskWith(files), ...options })
  await Promise.all(rows(200, 500).map(([key, value]) => db.put(key, value)))
  await db.idle()
  assert.deepEqual(db.entries().toArray(), rows(700))
  await db.close()
})

test('a flush after a failed flush ends: with the failure, and after resume with success', async () => {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs })
  await db.put(...row(0), { disableWal: true })
  const broken = failCalls(fs, /^write .*\.sst/, 'EIO')
  await assert.rejects(db.flush(), causedBy(broken))
  await assert.rejects(db.flush(), causedBy(broken))
  heal(fs)
  await db.resume()
  await db.flush()
  assert.deepEqual(await rowsOn(fs.crash(1)), rows(1))
  await db.close()
})

test('a scan and a compaction report a damaged block, and drop no key because of it', async () => {
  const options = { compression: 'none', blockSize: 512 }
  const fs = new MemoryFileSystem()
  const writer = await open(PATH, { fs, ...options })
  for (const [key, value] of rows(100)) await writer.put(key, value)
  await writer.close()
  const files = filesOf(fs)
  const table = nameEnding(files, '.sst')
  const offset = files[table].indexOf('value 50 ')
  files[table][offset] ^= 1

  const damaged = diskWith(files)
  const db = await open(PATH, { fs: damaged, ...options })
  const report = { code: 'VARVE_CORRUPTION', message: new RegExp(table) }
  assert.throws(() => db.entries().toArray(), report)
  await db.put(...row(0))
  await assert.rejects(db.compact(), report)
  await db.close().catch((error) => assert.equal(error.code, report.code))

  const after = filesOf(damaged)
  after[table][offset] ^= 1
  assert.deepEqual(await rowsOn(diskWith(after)), rows(100))
})
