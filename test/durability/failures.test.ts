import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { causedBy, failCalls, heal, PATH, row, rows, rowsOn, seeds } from './disks.js'

const SYNC = { sync: true }

const syncedPut = (db) => db.put('doubtful', 'value', SYNC)
const flush = (db) => db.flush()

/** The calls that fail, and what runs into them. */
const FAILURES = {
  'log write': [/^write .*\.log/, syncedPut],
  'log sync': [/^sync .*\.log/, syncedPut],
  'blocking log sync': [/^sync .*\.log/, async (db) => db.putSync('doubtful', 'value', SYNC)],
  syncWal: [/^sync .*\.log/, (db) => db.syncWal()],
  'table creation': [/^createFile .*\.sst/, flush],
  'table write': [/^write .*\.sst/, flush],
  'table sync': [/^sync .*\.sst/, flush],
  'directory sync': [/^syncDirectory/, flush],
  'manifest write': [/^write .*MANIFEST/, flush],
  'manifest sync': [/^sync .*MANIFEST/, flush],
}

async function openWithRows(options = {}) {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs, ...options })
  for (const [key, value] of rows(20)) await db.put(key, value)
  return { fs, db }
}

describe('writes are refused, reads go on, the error is emitted, and resume recovers', () => {
  for (const [name, [pattern, provoke]] of Object.entries(FAILURES)) {
    test(`after a failed ${name}`, async () => {
      const { fs, db } = await openWithRows()
      const emitted = new Promise((resolve) => db.on('error', resolve))
      const isInjected = causedBy(failCalls(fs, pattern, 'EIO'))
      await assert.rejects(provoke(db), isInjected)
      isInjected(await emitted)

      heal(fs)
      await assert.rejects(db.put('refused', 'value'), isInjected)
      assert.throws(() => db.deleteSync(row(0)[0]), isInjected)
      assert.deepEqual(db.entries().toArray(), rows(20))

      await db.resume()
      await db.put(...row(20), SYNC)
      assert.deepEqual(db.entries().toArray(), rows(21))
      for (const seed of seeds(3)) {
        const certain = (await rowsOn(fs.crash(seed))).filter(([key]) => key !== 'doubtful')
        assert.deepEqual(certain, rows(21))
      }
      await db.close()
    })
  }
})

test('resume fails while the cause lasts, and succeeds once it is gone', async () => {
  const { fs, db } = await openWithRows()
  const isInjected = causedBy(failCalls(fs, /^write/, 'ENOSPC'))
  await assert.rejects(db.put(...row(20)), isInjected)
  for (const _ of seeds(3)) await assert.rejects(db.resume(), isInjected)
  assert.deepEqual(db.entries().toArray(), rows(20))
  heal(fs)
  await db.resume()
  await db.put(...row(20))
  await db.close()
  assert.deepEqual(await rowsOn(fs), rows(21))
})

test('when a background flush fails and nobody listens, every stalled write ends, and so does close', async () => {
  const { fs, db } = await openWithRows({ writeBufferSize: 4096 })
  await db.idle()
  const isInjected = causedBy(failCalls(fs, /^write .*\.sst/, 'ENOSPC'))
  const outcomes = []
  for (const round of seeds(20)) {
    outcomes.push(...(await Promise.allSettled(rows(50, 20 + round * 50).map(([key, value]) => db.put(key, value)))))
  }
  const accepted = outcomes.findIndex(({ status }) => status === 'rejected')
  assert.ok(accepted >= 0)
  for (const { reason } of outcomes.slice(accepted)) isInjected(reason)
  await db.idle().catch(isInjected)
  await db.close().catch(isInjected)
  heal(fs)
  assert.deepEqual((await rowsOn(fs)).slice(0, 20 + accepted), rows(20 + accepted))
})

test('a loop of blocking puts meets the failure of a flush instead of waiting for it', async () => {
  const { fs, db } = await openWithRows({ writeBufferSize: 4096 })
  const isInjected = causedBy(failCalls(fs, /^sync .*\.sst/, 'EIO'))
  let count = 20
  assert.throws(() => {
    for (; count < 10_000; count++) db.putSync(...row(count))
  }, isInjected)
  heal(fs)
  await db.resume()
  assert.deepEqual(db.entries().toArray(), rows(count))
  await db.close()
})

test('a synced write is not visible before its sync has succeeded', async () => {
  const { fs, db } = await openWithRows()
  const seenAtSyncs = []
  fs.onOperation = (operation) => operation === 'sync' && seenAtSyncs.push(db.get('new'))
  await db.put('new', 'value', SYNC)
  heal(fs)
  assert.deepEqual(seenAtSyncs, [undefined])
  assert.equal(db.get('new'), 'value')
  await db.close()
})

test('a late failure of a sync that a blocking one overtook is not forgotten', async () => {
  const { fs, db } = await openWithRows()
  const { asyncDelay } = fs
  const delayed = new Promise((started) => {
    fs.asyncDelay = () => new Promise(started)
  })
  const overtaken = db.syncWal()
  const complete = await delayed
  fs.asyncDelay = asyncDelay
  db.putSync(...row(20), SYNC)
  db.putSync(...row(21))
  await overtaken
  const isInjected = causedBy(failCalls(fs, /^sync .*\.log/, 'EIO'))
  complete()
  await asyncDelay()
  heal(fs)
  // The failure cost row 21 its place on the disk, so no later sync of that log may claim it.
  await db.syncWal().catch((error) => isInjected(error) && db.resume())
  for (const seed of seeds(10)) assert.deepEqual(await rowsOn(fs.crash(seed)), rows(22))
  await db.close()
})

test('getMany copes with short reads from a file that is closed between them to make room', async () => {
  const { fs, db: writer } = await openWithRows({ targetFileSize: 256, blockSize: 64, compression: 'none' })
  await writer.compact()
  await writer.close()
  const openFile = fs.openFile.bind(fs)
  fs.openFile = (path) => {
    const file = openFile(path)
    const readAsync = file.readAsync.bind(file)
    file.readAsync = (bytes, offset, length, position) => readAsync(bytes, offset, Math.min(length, 50), position)
    return file
  }
  const db = await open(PATH, { fs, maxOpenFiles: 1 })
  assert.ok(db.stats().families.default.levels.some(({ files }) => files > 1))
  const values = await db.getMany(rows(20).map(([key]) => key))
  assert.deepEqual(
    values,
    rows(20).map(([, value]) => value),
  )
  await db.close()
})
