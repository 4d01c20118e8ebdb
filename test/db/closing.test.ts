import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { rows } from '../durability/disks.js'
import { memoryDatabase, putAll, varveError } from '../support/database.js'

const CALLS = {
  flush: [],
  compact: [],
  verify: [],
  idle: [],
  syncWal: [],
  resume: [],
  dropColumnFamily: ['other'],
  getMany: [rows(10).map(([key]) => key)],
}

for (const [method, args] of Object.entries(CALLS)) {
  test(`${method} that is under way at close ends, loses nothing, and touches no file afterwards`, async (t) => {
    for (const headStart of [0, 1, 3, 6]) {
      const { db, fs } = await memoryDatabase(t, { columnFamilies: { other: {} } })
      putAll(db, rows(10))
      await db.flush()
      putAll(db, rows(10, 10))
      const outcome = db[method](...args).catch(varveError('CLOSED'))
      for (let turn = 0; turn < headStart; turn++) await nextTurn()
      await db.close()
      const late = []
      fs.onOperation = (operation) => late.push(operation)
      await outcome
      await nextTurn()
      assert.deepEqual(late, [])
      const { db: again } = await memoryDatabase(t, { fs })
      assert.deepEqual(again.entries().toArray(), rows(20))
    }
  })
}
