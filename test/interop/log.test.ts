// Directories whose process was killed, so that RocksDB has to replay our log.

import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { judge } from './judges.js'
import { assertSameEntries, Model } from './model.js'
import { scan, tablesIn } from './rocksdb7.js'

const CHILD = fileURLToPath(new URL('./killed-child.ts', import.meta.url))
const LOADER = process.versions.bun ? [] : ['--import=tsx']

function killedAfter(history) {
  return (directory) => {
    const modelPath = join(directory, 'model.json')
    const { signal, stderr } = spawnSync(process.execPath, [...LOADER, CHILD, directory, history, modelPath])
    assert.equal(signal, 'SIGKILL', String(stderr))
    const model = Model.parse(readFileSync(modelPath, 'utf8'))
    rmSync(modelPath)
    return model
  }
}

for (const history of ['unsynced', 'synced']) {
  judge(`${history} records that span pages, only in the log`, killedAfter(history), (directory) =>
    assert.deepEqual(tablesIn(directory), []),
  )
}

judge('two logs that end in zeros', killedAfter('zeros ahead'), (directory) => {
  const logs = readdirSync(directory).filter((name) => name.endsWith('.log'))
  const endsInZeros = (name) =>
    readFileSync(join(directory, name))
      .subarray(-20)
      .every((byte) => byte === 0)
  assert.deepEqual(logs.map(endsInZeros), [true, true])
})

judge('logs with records of a flushed, a dropped and a late family', killedAfter('mixed'), (directory, model) => {
  assert.notDeepEqual(tablesIn(directory), [])
  // The dead holder's LOCK is still here, and does not hinder reading.
  assertSameEntries(scan(directory, 'late'), model.entries('late'), 'ldb scan in place')
})
