import assert from 'node:assert/strict'
import { test } from 'node:test'
import { BackupStore } from '../../src/backup/backup-store.js'
import { createBackup } from '../../src/backup/create.js'
import { prune } from '../../src/backup/prune.js'
import { findDamage } from '../../src/backup/restore.js'
import { runBlocking } from '../../src/base/steps.js'
import { Directory } from '../../src/fs/directory.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { crashesDuring } from '../durability/disks.js'
import { memoryDatabase } from '../support/database.js'

const storeOn = (fs) => new BackupStore(new Directory(fs, '/backups'))

function assertSound(store) {
  for (const id of store.ids()) assert.deepEqual(runBlocking(findDamage(store, id, {})), [])
}

test('power loss at any call of a backup or a prune harms no backup, and the next ones clear up', async (t) => {
  const { db } = await memoryDatabase(t)
  const fs = new MemoryFileSystem()
  let promised = []
  const work = async () => {
    for (const value of 'ab') {
      await db.put('key', value)
      await db.compact()
      promised = [...promised, (await createBackup(db.engine, storeOn(fs), {})).id]
    }
    promised = [2]
    await prune(storeOn(fs), 1)
  }
  for (const { disk, noted } of await crashesDuring(fs, work, () => promised)) {
    const store = storeOn(disk)
    assert.ok(noted.every((id) => store.ids().includes(id)))
    assertSound(store)
    const { id } = await createBackup(db.engine, store, {})
    await prune(store, 1)
    assertSound(store)
    const counts = ['meta', 'shared_checksum'].map((name) => disk.list(`/backups/${name}`).length)
    assert.deepEqual([disk.list('/backups/private'), counts], [[String(id)], [1, 1]])
  }
})
