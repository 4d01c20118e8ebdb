import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { backup, listBackups, pruneBackups, restore, verifyBackup } from '../../src/backup.js'
import { nodeFileSystem } from '../../src/fs/node-file-system.js'
import { open } from '../../src/index.js'
import { rows } from '../durability/disks.js'
import { diskDatabase, memoryDatabase, putAll, varveError } from '../support/database.js'
import { tempDirectory } from '../support/temp.js'
import { WatchedDisk } from '../support/watched-disk.js'

/** A database in memory, and backups of it on the disk: one for each of `counts`, with so many rows. */
async function backedUp(t, counts, options = {}) {
  const disk = new WatchedDisk()
  const { db } = await memoryDatabase(t, { fs: disk.fs, compression: 'none', ...options })
  const directory = join(tempDirectory(t), 'backups')
  for (const count of counts) {
    putAll(db, rows(count).slice(db.sequence))
    await backup(db, directory)
  }
  return { db, disk, directory, target: join(directory, '../target') }
}

async function restoredRows(t, directory, id = undefined) {
  const target = tempDirectory(t)
  await restore(directory, target, { id })
  const db = await open(target, { readOnly: true })
  const found = db.entries().toArray()
  await db.close()
  return found
}

const sharedIn = (directory) =>
  readdirSync(join(directory, 'shared_checksum'))
    .sort()
    .map((name) => join(directory, 'shared_checksum', name))
const idsIn = async (directory) => (await listBackups(directory)).map(({ id }) => id)
const edit = (path, change) => writeFileSync(path, change(readFileSync(path, 'latin1')), 'latin1')

test('a second backup after a 1% change copies under 10% of the bytes, and reads no table again', async (t) => {
  const { db, disk, directory } = await backedUp(t, [5000])
  const [table] = sharedIn(directory)
  const { ino } = statSync(table)
  putAll(
    db,
    rows(5000).filter((_, i) => i % 100 === 0),
  )
  disk.calls = []
  const second = await backup(db, directory)
  const [first, listed] = await listBackups(directory)
  assert.deepEqual([listed, first.sequence, second.sequence], [second, 5000, 5050])
  assert.ok(second.bytes - statSync(table).size < first.bytes / 10)
  assert.equal(statSync(table).ino, ino)
  assert.equal(disk.count(new RegExp(`^read.*${/(\d+)_\d+_\d+\.sst$/.exec(table)[1]}`)), 0)
  assert.deepEqual(await restoredRows(t, directory), rows(5000))
})

test('tables with one number and size are told apart by their contents, and equal ones are held once', async (t) => {
  const directory = tempDirectory(t)
  for (const value of ['x', 'y']) {
    const { db, fs } = await memoryDatabase(t)
    await db.put('key', value)
    await backup(db, directory)
    await backup((await memoryDatabase(t, { fs, readOnly: true })).db, directory)
  }
  const names = sharedIn(directory).map((path) => path.replace(/_\d+_/, '_'))
  assert.deepEqual(names, [names[0], names[0]])
  for (const [i, value] of [...'xxyy'].entries())
    assert.deepEqual(await restoredRows(t, directory, i + 1), [['key', value]])
})

test('blobs, a time to live and the copy of the options come back', async (t) => {
  const { directory, target } = await backedUp(t, [5], { ttlSeconds: 1000, minBlobSize: 10 })
  assert.deepEqual(await restoredRows(t, directory), rows(5))
  await restore(directory, target)
  assert.ok(existsSync(join(target, 'VARVE-OPTIONS')))
})

test('backups and prunes at once take turns, and another holder of the directory is refused', async (t) => {
  const { db, directory } = await backedUp(t, [1])
  const work = (i) => [db.put(...rows(5)[i]), backup(db, directory), pruneBackups(directory, 2)]
  await Promise.all([1, 2, 3, 4].flatMap(work))
  assert.deepEqual(await idsIn(directory), [4, 5])
  assert.deepEqual(await restoredRows(t, directory, 4), rows(5))
  const lock = await nodeFileSystem.tryLock(directory)
  await assert.rejects(backup(db, directory), varveError('LOCKED', 'Another backup'))
  await assert.rejects(pruneBackups(directory, 0), varveError('LOCKED'))
  await lock.release()
  await pruneBackups(directory, 0)
  assert.deepEqual(readdirSync(directory, { recursive: true }).sort(), ['meta', 'private', 'shared_checksum'])
})

test('a flipped bit is found and never restored, and removing the file lets the next backup replace it', async (t) => {
  const { db, directory, target } = await backedUp(t, [5])
  const [table] = sharedIn(directory)
  edit(table, (text) => text.replace('value', 'walue'))
  assert.deepEqual(await verifyBackup(directory, 1), [{ file: table, message: 'its checksum is wrong' }])
  await assert.rejects(restore(directory, target), varveError('CORRUPTION', table))
  assert.deepEqual(readdirSync(join(directory, '..')), ['backups'])
  rmSync(table)
  assert.deepEqual([await idsIn(directory), (await verifyBackup(directory, 1))[0].file], [[], table])
  await backup(db, directory)
  assert.deepEqual(await verifyBackup(directory, 1), [])
})

test('a damaged newest backup is not passed over by a restore, and pushes out no whole one', async (t) => {
  const { directory, target } = await backedUp(t, [1, 2, 3])
  const meta = join(directory, 'meta/3')
  const text = readFileSync(meta)
  for (let length = 0; length < text.length; length += 7) {
    writeFileSync(meta, text.subarray(0, length))
    await assert.rejects(restore(directory, target), varveError('CORRUPTION', meta))
  }
  await pruneBackups(directory, 1)
  assert.deepEqual([await idsIn(directory), await restoredRows(t, directory, 2)], [[2], rows(2)])
  writeFileSync(meta, text)
  assert.deepEqual(await restoredRows(t, directory), rows(3))
})

test('a name that leads out of the backup or the target is refused, in the list and in the metadata', async (t) => {
  const { directory, target } = await backedUp(t, [1])
  const meta = join(directory, 'meta/1')
  const sound = readFileSync(meta, 'latin1')
  const paths = [
    '../outside',
    join(directory, 'meta/1'),
    'private/1/../../meta/1',
    'private/1/..',
    'shared/..\\x',
    'shared/_.',
  ]
  const hidden = Buffer.from('../VARVE-OPTIONS crc32 0').toString('hex')
  const texts = [
    ...paths.map((path) => sound.replace(/shared_checksum\S+/, () => path)),
    sound.replace(/^.*\n.*\n/, `$&metadata ${hidden}\n`),
  ]
  for (const text of texts) {
    writeFileSync(meta, text, 'latin1')
    await assert.rejects(restore(directory, target), varveError('CORRUPTION', 'is no name for a file'))
  }
  assert.deepEqual(readdirSync(join(directory, '..')), ['backups'])
})

test("RocksDB's schema 2 is read, and a field that must be understood is refused", async (t) => {
  const { directory, target } = await backedUp(t, [2])
  const meta = join(directory, 'meta/1')
  edit(
    meta,
    (text) => `schema_version 2.1\n${text.replace(/CURRENT .*/, 'CURRENT size 16 temp kCold')}// FOOTER\nnew 1\n`,
  )
  assert.deepEqual(await restoredRows(t, directory), rows(2))
  edit(meta, (text) => text.replace('temp kCold', 'ni::excluded true'))
  await assert.rejects(restore(directory, target), varveError('UNSUPPORTED', 'ni::excluded'))
})

test('each task reports progress within a file, and an abort leaves nothing half made', async (t) => {
  const { db, directory, target } = await backedUp(t, [])
  await db.put('large', 'x'.repeat(3_500_000))
  const calls = [
    (task) => backup(db, directory, task),
    (task) => verifyBackup(directory, 1, task),
    (task) => restore(directory, target, task),
  ]
  for (const call of calls) {
    const stop = new AbortController()
    await assert.rejects(call({ signal: stop.signal, onProgress: () => stop.abort() }), { name: 'AbortError' })
    assert.deepEqual(readdirSync(join(directory, '..')), ['backups'])
    assert.equal(sharedIn(directory).length, call === calls[0] ? 0 : 1)
    const shares = []
    await call({ onProgress: (done, total) => shares.push(done / total) })
    assert.deepEqual([shares[0] < 0.5, shares.at(-1), shares], [true, 1, shares.toSorted((a, b) => a - b)])
  }
  assert.deepEqual(await idsIn(directory), [1])
})

test('bad arguments are refused by name', async (t) => {
  const { db, directory, target } = await backedUp(t, [1])
  const { path } = await diskDatabase(t)
  await assert.rejects(backup({}, directory), varveError('INVALID_ARGUMENT', 'The database'))
  await assert.rejects(backup(db, path), varveError('INVALID_ARGUMENT', 'is a database'))
  await assert.rejects(restore(directory, path), varveError('EXISTS', path))
  await assert.rejects(restore(directory, target, { id: 2 }), varveError('NOT_FOUND', 'backup 2'))
  await assert.rejects(restore(target, target), varveError('NOT_FOUND', 'no backup in'))
  await assert.rejects(verifyBackup(directory, 2), varveError('NOT_FOUND'))
  await assert.rejects(pruneBackups(directory, -1), varveError('INVALID_ARGUMENT', 'keep'))
  assert.deepEqual(await listBackups(target), [])
  await db.close()
  await assert.rejects(backup(db, directory), varveError('CLOSED'))
})
