import assert from 'node:assert/strict'
import { chmodSync, mkdirSync, readdirSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { causedBy, crashesDuring, failCalls, heal, PATH, rows } from '../durability/disks.js'
import { diskDatabase, memoryDatabase, putAll, TINY, varveError } from '../support/database.js'
import { tempDirectory } from '../support/temp.js'

async function readFrom(path, options, read = (db) => db.entries().toArray()) {
  const db = await open(path, { createIfMissing: false, ...options })
  try {
    return await read(db)
  } finally {
    await db.close()
  }
}

test('a checkpoint holds the writes before the call, unlogged ones too, and none after it', async (t) => {
  const { db, fs } = await memoryDatabase(t, TINY)
  const before = rows(200).map(([key, value], i) => db.put(key, value, { disableWal: i % 2 === 0 }))
  await Promise.all([...before, db.checkpoint('/copy'), ...rows(200, 200).map((row) => db.put(...row))])
  assert.deepEqual(await readFrom('/copy', { fs }), rows(200))
  assert.equal(await readFrom('/copy', { fs }, (copy) => copy.sequence), 200)
})

test('an existing empty directory keeps its permissions, also behind a link, and tables are hard links', async (t) => {
  const { db } = await diskDatabase(t)
  const scratch = tempDirectory(t)
  const volume = join(scratch, 'volume')
  mkdirSync(join(volume, 'lost+found'), { recursive: true })
  chmodSync(volume, 0o700)
  const { mode } = statSync(volume)
  symlinkSync(volume, join(scratch, 'link'), 'junction')
  putAll(db, rows(5))
  await db.checkpoint(join(scratch, 'link'))
  assert.equal(statSync(volume).mode, mode)
  assert.equal(
    statSync(
      join(
        volume,
        readdirSync(volume).find((name) => name.endsWith('.sst')),
      ),
    ).nlink,
    2,
  )
  assert.deepEqual(await readFrom(volume), rows(5))
  await assert.rejects(db.checkpoint(volume), varveError('EXISTS', volume))
})

test('tables are copied where they cannot be linked, and a failure leaves nothing behind', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  putAll(db, rows(5))
  const full = failCalls(fs, /^link|^write \/copy/, 'ENOSPC')
  await assert.rejects(db.checkpoint('/copy'), causedBy(full))
  assert.deepEqual(fs.list('/'), ['data'])
  failCalls(fs, /^link/, 'EXDEV')
  await db.checkpoint('/copy')
  heal(fs)
  assert.deepEqual(await readFrom('/copy', { fs: fs.crash(1) }), rows(5))
})

for (const exists of [false, true]) {
  test(`after power loss, ${exists ? 'an empty' : 'a new'} directory is the whole checkpoint or no database`, async (t) => {
    const { db, fs } = await memoryDatabase(t)
    putAll(db, rows(5))
    await db.flush()
    if (exists) fs.makeDirectory('/copy')
    const crashes = await crashesDuring(fs, () => db.checkpoint('/copy'))
    for (const { disk } of crashes) {
      const isThere = disk.stat(exists ? '/copy/CURRENT' : '/copy') || disk === crashes.at(-1).disk
      if (isThere) assert.deepEqual(await readFrom('/copy', { fs: disk }), rows(5))
      else await assert.rejects(readFrom('/copy', { fs: disk }), { code: /NOT_FOUND|CORRUPTION/ })
    }
  })
}

test('a checkpoint holds undecided transactions, whether a writer or a reader takes it', async (t) => {
  const { db, fs } = await memoryDatabase(t)
  await db.put('a', '1')
  await db.begin().put('b', '2').prepare('open')
  await db.checkpoint('/of-writer')
  await readFrom(PATH, { fs, readOnly: true }, (reader) => reader.checkpoint('/of-reader'))
  for (const path of ['/of-writer', '/of-reader']) {
    await readFrom(path, { fs }, async (copy) => {
      assert.deepEqual(copy.keys().toArray(), ['a'])
      await copy.prepared().get('open').commit()
      assert.deepEqual(copy.keys().toArray(), ['a', 'b'])
    })
  }
})
