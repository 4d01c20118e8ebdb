// verify, repair and destroy as users call them, on a real disk.

import assert from 'node:assert/strict'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { destroy, open, repair } from '../../src/index.js'
import { rows } from '../durability/disks.js'
import { diskDatabase, memoryDatabase, putAll, scattered, TINY, varveError } from '../support/database.js'
import { tempDirectory } from '../support/temp.js'
import { contentsOf, flipped, specimen, without } from './specimen.js'

function directoryWith(t, files) {
  const path = join(tempDirectory(t), 'db')
  mkdirSync(path)
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(path, name), bytes)
  return path
}

test('verify finds damage that is done to any file of an open database, behind its caches', async (t) => {
  const { db, path } = await diskDatabase(t)
  putAll(db, rows(100))
  await db.flush()
  await db.idle()
  putAll(db, rows(5, 100))
  assert.deepEqual(db.entries().toArray(), rows(105))
  const names = readdirSync(path).filter((name) => /^CURRENT|^MANIFEST|^OPTIONS|\.sst$|\.log$/.test(name))
  assert.equal(names.length, 5)
  for (const file of names.map((name) => join(path, name))) {
    const bytes = readFileSync(file)
    writeFileSync(file, flipped(bytes, bytes.length >> 1))
    assert.deepEqual(
      (await db.verify()).map((damage) => damage.file),
      [file],
    )
    writeFileSync(file, bytes)
  }
  assert.deepEqual(await db.verify(), [])
  const table = join(
    path,
    names.find((name) => name.endsWith('.sst')),
  )
  rmSync(table)
  assert.deepEqual(await db.verify(), [{ file: table, message: 'the file is missing' }])
})

test('verify finds nothing in a sound database that is being written, flushed and compacted', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  let isWriting = true
  const writing = (async () => {
    for (const [key, value] of scattered(rows(400))) await db.put(key, value, { sync: db.sequence % 5 === 0 })
    isWriting = false
  })()
  let checks = 0
  for (; isWriting; checks++) {
    assert.deepEqual(await db.verify(), [])
    await new Promise(setImmediate)
  }
  await writing
  assert.ok(checks > 10 && db.stats().compactions.count > 0)
})

test('verify reports its progress, and stops at its signal', async (t) => {
  const { db } = await memoryDatabase(t, TINY)
  putAll(db, rows(500))
  await db.idle()
  const reports = []
  await db.verify({ onProgress: (done, total) => reports.push(done / total) })
  assert.ok(reports[0] < 0.5 && reports.at(-1) === 1)
  const controller = new AbortController()
  await assert.rejects(db.verify({ signal: controller.signal, onProgress: () => controller.abort() }), {
    name: 'AbortError',
  })
})

test('repair opens what open refused, says what was wrong, and reports its progress', async (t) => {
  const path = directoryWith(t, without(specimen.killed, 'CURRENT'))
  await assert.rejects(open(path), varveError('CORRUPTION', 'repair'))
  const reports = []
  const { lost } = await repair(path, { onProgress: (done, total) => reports.push(done / total) })
  assert.deepEqual(lost, [{ file: join(path, 'CURRENT'), message: 'the file is missing' }])
  assert.ok(reports[0] < 1 && reports.at(-1) === 1)
  const db = await open(path)
  const contents = contentsOf(db)
  await db.close()
  assert.deepEqual(contents, specimen.expected)
})

test('repair makes no database where there was none', async (t) => {
  const path = directoryWith(t, { 'notes.txt': 'mine' })
  for (const place of [path, join(path, 'absent')]) await assert.rejects(repair(place), varveError('NOT_FOUND', place))
  assert.deepEqual(readdirSync(path), ['notes.txt'])
})

test('repair and destroy refuse an open database', async (t) => {
  const { db, path } = await diskDatabase(t)
  putAll(db, rows(10))
  await db.flush()
  for (const call of [repair, destroy]) await assert.rejects(call(path), varveError('LOCKED', path))
  assert.deepEqual([await db.verify(), db.entries().toArray()], [[], rows(10)])
})

test('destroy removes a closed, killed, damaged or repaired database with its directory', async (t) => {
  const { closed, killed } = specimen
  const paths = [closed, killed, { ...killed, CURRENT: 'noise' }, without(closed, 'MANIFEST')].map((files) =>
    directoryWith(t, files),
  )
  await repair(paths[3])
  assert.ok(existsSync(join(paths[3], 'lost')))
  for (const path of paths) {
    await destroy(path)
    assert.equal(existsSync(path), false)
    await destroy(path)
  }
})

test("destroy leaves others' files, and the directory that holds them", async (t) => {
  const others = { '1.log': 'a', '000001.sst.bak': 'b', 'MANIFEST.txt': 'c', 'notes.txt': 'd' }
  const path = directoryWith(t, { ...specimen.killed, ...others })
  await destroy(path)
  assert.deepEqual(readdirSync(path).sort(), Object.keys(others).sort())
  const unrelated = directoryWith(t, { LOG: 'mine', IDENTITY: 'mine' })
  await destroy(unrelated)
  assert.deepEqual(readdirSync(unrelated).sort(), ['IDENTITY', 'LOG'])
})

test('destroy does not take logs that are named by their date for a database', async (t) => {
  const path = directoryWith(t, { '20240101.log': 'started\n', '20240102.log': '' })
  await destroy(path)
  assert.deepEqual(readdirSync(path).sort(), ['20240101.log', '20240102.log'])
})
