import assert from 'node:assert/strict'
import { basename } from 'node:path'
import { test } from 'node:test'
import { crashesDuring, diskWith, failCalls, filesOf, heal, PATH, rows, rowsOn, seeds } from '../durability/disks.js'
import { SCALE, SEED } from '../property/settings.js'
import { memoryDatabase, putAll, scattered, TINY, varveError } from '../support/database.js'
import { examine, flipped, namesIn, repairOn, specimen, without } from './specimen.js'

const { killed, closed, expected } = specimen

async function soundContents(fs) {
  const { error, damages, readings } = await examine(filesOf(fs))
  assert.deepEqual([error, damages], [undefined, []])
  for (const reading of readings) assert.deepEqual(reading, readings[0])
  return readings[0]
}

function keptInLost(fs, name) {
  const file = fs.openFile(`${PATH}/lost/${name}`)
  const bytes = Buffer.alloc(file.size())
  file.read(bytes, 0, bytes.length, 0)
  return bytes
}

const filesNamed = (damages) => [...new Set(damages.map(({ file }) => basename(file)))]

for (const [state, files] of Object.entries({ killed, closed })) {
  test(`repair of a sound, ${state} database loses nothing and reports nothing`, async () => {
    const fs = diskWith(files)
    assert.deepEqual([await repairOn(fs), await soundContents(fs), fs.stat(`${PATH}/lost`)], [[], expected, undefined])
  })

  test(`repair of a ${state} database needs neither CURRENT nor the manifest, twice over`, async () => {
    for (const lost of [['CURRENT'], ['MANIFEST'], ['CURRENT', 'MANIFEST']]) {
      let left = files
      for (const _ of seeds(2)) {
        const fs = diskWith(without(left, ...lost))
        assert.ok((await repairOn(fs)).length > 0)
        assert.deepEqual({ lost, ...(await soundContents(fs)) }, { lost, ...expected })
        left = filesOf(fs)
      }
    }
  })

  test(`repair of a ${state} database loses no data to damage in CURRENT, the manifest or OPTIONS`, async () => {
    for (const name of ['CURRENT', 'MANIFEST', 'OPTIONS'].flatMap((kind) => namesIn(files, kind))) {
      for (const offset of [0, files[name].length >> 1, files[name].length - 1]) {
        for (const bytes of [flipped(files[name], offset), files[name].subarray(0, offset)]) {
          const fs = diskWith({ ...files, [name]: bytes })
          await repairOn(fs)
          const label = `${name} at ${offset} of ${bytes.length}`
          assert.deepEqual({ label, ...(await soundContents(fs)) }, { label, ...expected })
        }
      }
    }
  })
}

test('with only tables left, families get their names from them', async () => {
  const fs = diskWith(without(closed, 'CURRENT', 'MANIFEST', 'OPTIONS'))
  await repairOn(fs)
  assert.deepEqual(await soundContents(fs), expected)
})

test('without a manifest, a deep tree comes back with its newest values, and no deleted key', async (t) => {
  const { db, fs } = await memoryDatabase(t, TINY)
  for (const [key] of scattered(rows(900))) db.putSync(key, 'old'.repeat(30))
  putAll(db, scattered(rows(600)))
  for (const [key] of scattered(rows(300, 600))) db.deleteSync(key)
  await db.idle()
  const disk = diskWith(without(filesOf(fs), 'MANIFEST'))
  await repairOn(disk)
  assert.deepEqual(await rowsOn(disk), rows(600))
})

/** 200 rows in one table of about 20 blocks, and 20 more in the log. */
async function tableAndLog(t) {
  const { db, fs } = await memoryDatabase(t, { compression: 'none', blockSize: 1024 })
  putAll(db, rows(200))
  await db.flush()
  await db.idle()
  for (const [key, value] of rows(20, 200)) db.putSync(key, value, { sync: true })
  const files = filesOf(fs)
  const [table, log] = ['.sst', '.log'].map((kind) => namesIn(files, kind)[0])
  const damage = (name, text) => ({ [name]: flipped(files[name], files[name].indexOf(text)) })
  return { files, table, log, inTable: damage(table, 'value 100 '), inLog: damage(log, 'value 210 ') }
}

function missingRows(found) {
  const written = new Map(rows(220))
  for (const [key, value] of found) assert.equal(value, written.get(key))
  return [...written.keys()].filter((key) => !found.some(([other]) => other === key))
}

test('a damaged block costs only its own rows, and the table is kept in lost/', async (t) => {
  const { files, table, inTable } = await tableAndLog(t)
  for (const lost of [[], ['MANIFEST']]) {
    const fs = diskWith(without({ ...files, ...inTable }, ...lost))
    const damage = (await repairOn(fs)).find(({ file }) => file.endsWith(table))
    const at = files[table].indexOf('value 100 ')
    assert.ok(damage.offset <= at && at < damage.offset + 1200)
    const missing = missingRows(await rowsOn(fs))
    assert.ok(missing.includes('key 00100') && missing.length <= 10, String(missing))
    assert.deepEqual([keptInLost(fs, table), await repairOn(fs)], [inTable[table], []])
  }
})

test('a damaged log costs only the damaged batch, and is kept in lost/', async (t) => {
  const { files, log, inLog } = await tableAndLog(t)
  const fs = diskWith({ ...files, ...inLog })
  assert.deepEqual(filesNamed(await repairOn(fs)), [log])
  assert.deepEqual([missingRows(await rowsOn(fs)), keptInLost(fs, log)], [['key 00210'], inLog[log]])
})

test('a table or a log that is missing, or a table without its end, is reported, and the rest is kept', async (t) => {
  const { files, table, log } = await tableAndLog(t)
  for (const [name, left, kept] of [
    [table, without(files, table), rows(20, 200)],
    [table, { ...files, [table]: files[table].subarray(0, 100) }, rows(20, 200)],
    [log, without(files, log), rows(200)],
  ]) {
    const fs = diskWith(left)
    assert.deepEqual([filesNamed(await repairOn(fs)), await rowsOn(fs)], [[name], kept])
    if (left[name]) assert.deepEqual(keptInLost(fs, name), left[name])
  }
})

for (const [manifest, lost] of [
  ['a manifest', []],
  ['no manifest', ['MANIFEST']],
]) {
  async function wreck(t) {
    const { files, inTable, inLog } = await tableAndLog(t)
    const damaged = without({ ...files, ...inTable, ...inLog }, ...lost)
    const reference = diskWith(damaged)
    await repairOn(reference)
    const outcome = await rowsOn(reference)
    const finish = async (fs) => {
      await repairOn(fs)
      assert.deepEqual(await rowsOn(fs), outcome)
      for (const [name, bytes] of Object.entries({ ...inTable, ...inLog }))
        assert.deepEqual(keptInLost(fs, name), bytes)
    }
    return { damaged, finish }
  }

  test(`a repair with ${manifest} that loses power ends the same when it is run again`, async (t) => {
    const { damaged, finish } = await wreck(t)
    const fs = diskWith(damaged)
    const crashes = await crashesDuring(fs, () => repairOn(fs))
    assert.ok(crashes.length > 100)
    for (const { disk } of crashes.filter((_, index) => (index + SEED) % (SCALE > 1 ? 1 : 10) === 0)) await finish(disk)
  })

  test(`a repair with ${manifest} that is aborted, or fills the disk, ends the same when it is run again`, async (t) => {
    const { damaged, finish } = await wreck(t)
    const controller = new AbortController()
    const aborted = diskWith(damaged)
    const task = { signal: controller.signal, onProgress: () => controller.abort() }
    await assert.rejects(repairOn(aborted, task), { name: 'AbortError' })
    await finish(aborted)
    for (const pattern of [/^write .*sst/, /^makeDirectory/, /^write .*MANIFEST/, /^rename/]) {
      const fs = diskWith(damaged)
      failCalls(fs, pattern, 'ENOSPC')
      await assert.rejects(repairOn(fs), varveError('IO', 'ENOSPC'))
      heal(fs)
      await finish(fs)
    }
  })
}

test('to repair, zeros laid ahead of a log are no damage, but zeros over the end of an earlier one are', async (t) => {
  const { db, fs } = await memoryDatabase(t, { sync: true })
  const flushed = db.columnFamily('flushed')
  flushed.putSync('a', '1')
  putAll(db, rows(40))
  await flushed.flush()
  putAll(db, rows(40, 40))
  const files = filesOf(fs)
  const logs = namesIn(files, '.log')
  assert.deepEqual([logs.map((name) => files[name].at(-1)), await repairOn(diskWith(files))], [[0, 0], []])

  const first = files[logs[0]]
  const recordAt = first.indexOf('key 00030') - 21
  const wiped = diskWith({ ...files, [logs[0]]: Buffer.from(first).fill(0, recordAt) })
  assert.deepEqual(await repairOn(wiped), [
    { file: `${PATH}/${logs[0]}`, offset: recordAt, message: 'a batch is unreadable' },
  ])
})
