import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { diskDatabase } from '../support/database.js'
import { scan } from './rocksdb7.js'
import { ROCKSDB_7, run, testWith } from './tools.js'

const hex = (text) => `0x${Buffer.from(text).toString('hex').toUpperCase()}`

testWith([ROCKSDB_7], 'ldb dump_wal reads the markers of two-phase commit', async (t) => {
  const { db, path } = await diskDatabase(t)
  const [kept, undone] = [db.begin().put('a', '1').delete('b'), db.begin().put('c', '1')]
  await Promise.all([kept.prepare('kept'), undone.prepare('undone')])
  await kept.commit()
  undone.rollback()

  const log = readdirSync(path).find((name) => name.endsWith('.log'))
  const lines = run('ldb', ['dump_wal', `--walfile=${join(path, log)}`]).split('\n')
  // The columns are the sequence, the count, the size, the offset and the operations.
  const records = lines.map((line) => line.split(',')).filter((columns) => columns[4]?.trim())
  assert.deepEqual(
    records.map(([sequence, count, , , operations]) => `${sequence} ${count} ${operations.trim()}`),
    [
      `1 2 BEGIN_PREPARE(false) PUT(0) : ${hex('a')} DELETE(0) : ${hex('b')} END_PREPARE(${hex('kept')})`,
      `1 1 BEGIN_PREPARE(false) PUT(0) : ${hex('c')} END_PREPARE(${hex('undone')})`,
      `1 0 COMMIT(${hex('kept')})`,
      `3 0 ROLLBACK(${hex('undone')})`,
    ],
  )
  await db.close()
  assert.equal(scan(path, 'default').length, 1)
})
