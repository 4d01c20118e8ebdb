import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open, repair } from '../../src/index.js'
import { crashesDuring, diskWith, failCalls, filesOf, heal, PATH } from '../durability/disks.js'
import { digestOn, filesIn } from './contents.js'
import { copyOfFixture, digestFor, filesOfFixture } from './fixtures.js'

const FIXTURE = 'classic-level'
const CONVERT = { convert: true }
const original = filesOfFixture(FIXTURE)

const isStillLevelDb = (fs) => filesOf(fs).CURRENT.equals(original.CURRENT)
const levelDbTables = (fs) => Object.keys(filesOf(fs)).filter((name) => name.endsWith('.ldb'))

function assertOriginalIsWhole(fs) {
  const files = filesOf(fs)
  for (const [name, bytes] of Object.entries(original)) assert.deepEqual(files[name], bytes, name)
}

test('without convert or readOnly, LevelDB is refused untouched, and so is its repair', async (t) => {
  const directory = copyOfFixture(t, FIXTURE)
  const files = filesIn(directory)
  await assert.rejects(open(directory), { code: 'VARVE_UNSUPPORTED', message: /LevelDB.*readOnly.*convert/ })
  await assert.rejects(repair(directory), { code: 'VARVE_UNSUPPORTED', message: /LevelDB/ })
  assert.deepEqual(filesIn(directory), files)
})

test('power loss at any step of a conversion leaves LevelDB whole, or the conversion done', async () => {
  const fs = diskWith(original)
  const crashes = await crashesDuring(fs, async () => (await open(PATH, { fs, ...CONVERT })).close())
  const sides = new Set()
  const seen = new Set()
  for (const { disk } of crashes) {
    // Many calls leave the same files behind.
    const shape = String([isStillLevelDb(disk), ...Object.keys(filesOf(disk)).sort()])
    if (seen.has(shape)) continue
    seen.add(shape)
    const isBefore = isStillLevelDb(disk)
    sides.add(isBefore)
    if (isBefore) assertOriginalIsWhole(disk)
    assert.deepEqual(await digestOn(disk, { convert: isBefore }), digestFor(FIXTURE))
    assert.deepEqual(levelDbTables(disk), [])
  }
  assert.equal(sides.size, 2)
})

test('a conversion that fills the disk leaves LevelDB as it was, and can be run again', async () => {
  const fs = diskWith(original)
  failCalls(fs, /^write .*\.sst$/, 'ENOSPC')
  await assert.rejects(open(PATH, { fs, convert: true }), { code: 'VARVE_IO' })
  heal(fs)
  assert.deepEqual(filesOf(fs), original)
  assert.deepEqual(await digestOn(fs, CONVERT), digestFor(FIXTURE))
})
