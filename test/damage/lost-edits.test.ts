// A manifest that has lost its end looks like one that a crash tore. Only the other files can tell.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { diskWith, filesOf, rows } from '../durability/disks.js'
import { SCALE } from '../property/settings.js'
import { memoryDatabase, putAll, varveError } from '../support/database.js'
import { contentsOf, examine, namesIn, repairOn, without } from './specimen.js'

async function flushRows(db, first) {
  putAll(db, rows(3, first))
  await db.flush()
}

const PASTS = {
  'a first flush': (db) => flushRows(db, 0),
  async 'a reopen and a flush'(db, reopen) {
    await flushRows(db, 0)
    await flushRows(await reopen(), 3)
  },
  async 'a compaction'(db) {
    await flushRows(db, 0)
    await db.compact()
  },
  async 'a drop'(db) {
    putAll(db, rows(3))
    putAll(db.columnFamily('gone'), rows(3))
    await db.dropColumnFamily('gone')
  },
}

async function killedAfter(t, past) {
  let { db, fs } = await memoryDatabase(t)
  await past(db, async () => {
    await db.close()
    db = (await memoryDatabase(t, { fs })).db
    return db
  })
  await db.idle()
  return { files: filesOf(fs), expected: contentsOf(db) }
}

for (const [when, past] of Object.entries(PASTS)) {
  test(`a cut in the manifest of a database killed after ${when} gives the right answer, or is reported`, async (t) => {
    const { files, expected } = await killedAfter(t, past)
    const [name] = namesIn(files, 'MANIFEST')
    // No record is shorter than the quick stride, so every number of whole edits is tried.
    for (let length = 0; length < files[name].length; length += SCALE > 1 ? 1 : 9) {
      const { error, readings } = await examine({ ...files, [name]: files[name].subarray(0, length) })
      if (error) varveError('CORRUPTION')(error)
      else assert.deepEqual({ length, ...readings[0] }, { length, ...expected })
    }
  })

  test(`repair of a database killed after ${when} makes up for a manifest that is cut or gone`, async (t) => {
    const { files, expected } = await killedAfter(t, past)
    const [name] = namesIn(files, 'MANIFEST')
    const cuts = []
    for (let length = 0; length < files[name].length; length += SCALE > 1 ? 1 : 25) cuts.push(length)
    for (const left of [without(files, name), ...cuts.map((n) => ({ ...files, [name]: files[name].subarray(0, n) }))]) {
      const fs = diskWith(left)
      await repairOn(fs)
      const length = left[name]?.length
      assert.deepEqual({ length, ...(await examine(filesOf(fs))).readings[0] }, { length, ...expected })
    }
  })
}
