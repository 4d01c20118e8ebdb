import assert from 'node:assert/strict'
import { join } from 'node:path'
import { backup, listBackups, pruneBackups, restore, verifyBackup } from '../../src/backup.js'
import { open } from '../../src/index.js'
import { rows } from '../durability/disks.js'
import { diskDatabase, putAll, TINY } from '../support/database.js'
import { tempDirectory } from '../support/temp.js'
import { ldb, scan } from './rocksdb7.js'
import { ROCKSDB_7, testWith } from './tools.js'

const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' }
const inHex = (pairs) => pairs.map((pair) => pair.map((part) => Buffer.from(part).toString('hex')))
const quietly = (directory) => [`--backup_dir=${directory}`, '--stderr_log_level=4']

function restoredByLdb(t, directory) {
  const target = tempDirectory(t)
  ldb(target, ['restore', ...quietly(directory)])
  return target
}

testWith([ROCKSDB_7], "ldb restores our backups: a writer's after a prune, and a reader's with its log", async (t) => {
  const { db, path } = await diskDatabase(t, { ...TINY, minBlobSize: 50 })
  const directory = tempDirectory(t)
  await db.columnFamily('expiring', { ttlSeconds: 1000 }).put('needs', 'VARVE-OPTIONS')
  for (const first of [0, 100]) {
    putAll(db, rows(100, first))
    await backup(db, directory)
  }
  await pruneBackups(directory, 1)
  assert.deepEqual(scan(restoredByLdb(t, directory)), inHex(rows(200)))

  putAll(db, rows(5, 200))
  const reader = await open(path, { readOnly: true })
  await backup(reader, directory)
  await reader.close()
  assert.deepEqual(scan(restoredByLdb(t, directory)), inHex(rows(205)))
})

testWith([ROCKSDB_7], "we restore, verify, add to and prune ldb's backups", async (t) => {
  const [source, directory, scratch] = [tempDirectory(t), tempDirectory(t), tempDirectory(t)]
  for (const first of [0, 3]) {
    ldb(source, ['batchput', '--create_if_missing', ...rows(3, first).flat()])
    ldb(source, ['backup', ...quietly(directory)])
  }
  assert.deepEqual(
    (await listBackups(directory)).map(({ id, sequence }) => [id, sequence]),
    [
      [1, 3],
      [2, 6],
    ],
  )
  await pruneBackups(directory, 1)
  assert.deepEqual(await verifyBackup(directory, 2), [])
  await restore(directory, join(scratch, 'restored'))
  const db = await open(join(scratch, 'restored'), BINARY)
  assert.deepEqual(inHex(db.entries().toArray()), inHex(rows(6)))
  putAll(db, rows(1, 6))
  await backup(db, directory)
  await db.close()
  assert.deepEqual(scan(restoredByLdb(t, directory)), inHex(rows(7)))
})

testWith([ROCKSDB_7], 'a reader follows a directory that RocksDB writes, and backs it up', async (t) => {
  const [source, directory] = [tempDirectory(t), tempDirectory(t)]
  ldb(source, ['put', '--create_if_missing', ...rows(1)[0]])
  const reader = await open(source, { ...BINARY, readOnly: true })
  for (const count of [2, 3]) {
    ldb(source, ['compact'])
    ldb(source, ['put', ...rows(count).at(-1)])
    await reader.catchUp()
    assert.deepEqual(inHex(reader.entries().toArray()), inHex(rows(count)))
  }
  await backup(reader, directory)
  await reader.close()
  assert.deepEqual(scan(restoredByLdb(t, directory)), inHex(rows(3)))
})
