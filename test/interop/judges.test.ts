// The judges can say no.

import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { tempDirectory } from '../support/temp.js'
import { copyOf } from './judges.js'
import * as rocksdb7 from './rocksdb7.js'
import * as rocksdb11 from './rocksdb11.js'
import { ROCKSDB_7, ROCKSDB_11, testWith } from './tools.js'
import { Writer } from './writer.js'

async function writeTable(t) {
  const directory = tempDirectory(t)
  const writer = await Writer.open(directory, { workers: 0 })
  writer.churn({ writes: 100 })
  await writer.db.close()
  return { directory, model: writer.model }
}

for (const [name, tool, { assertAgrees }] of [
  ['RocksDB 7.8', ROCKSDB_7, rocksdb7],
  ['RocksDB 11', ROCKSDB_11, rocksdb11],
]) {
  testWith([tool], `${name} notices a missing key and a flipped bit`, async (t) => {
    const { directory, model } = await writeTable(t)
    model.set('default', 'zzz', 'never written')
    assert.throws(() => assertAgrees(copyOf(t, directory), model), /found the end, expected 7a7a7a/)

    model.set('default', 'zzz', null)
    const [table] = rocksdb7.tablesIn(directory)
    const bytes = readFileSync(table)
    bytes[100] ^= 1
    writeFileSync(table, bytes)
    assert.throws(() => assertAgrees(directory, model), /checksum mismatch/)
  })
}
