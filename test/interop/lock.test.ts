// Neither side writes to a directory that the other holds.

import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { destroy, open } from '../../src/index.js'
import { tempDirectory } from '../support/temp.js'
import { ldb } from './rocksdb7.js'
import { session } from './rocksdb11.js'
import { ROCKSDB_7, ROCKSDB_11, testWith } from './tools.js'

for (const [name, tool, write] of [
  ['RocksDB 7.8', ROCKSDB_7, (directory) => ldb(directory, ['put', 'key', 'value'])],
  ['RocksDB 11', ROCKSDB_11, (directory) => session(directory, [['put', 'default', '6b', '76']])],
]) {
  testWith([tool], `${name} cannot write while we hold the directory, and can after we close`, async (t) => {
    const directory = tempDirectory(t)
    const db = await open(directory)
    await db.put('ours', 'first')
    assert.throws(() => write(directory), /LOCK: Is a directory/)
    await db.put('ours', 'second')
    await db.close()

    write(directory)
    assert.ok(statSync(join(directory, 'LOCK')).isFile())
  })
}

if (process.platform === 'linux') {
  testWith([ROCKSDB_7], 'we cannot take a directory while RocksDB holds it, and can after', async (t) => {
    const directory = tempDirectory(t)
    const db = await open(directory)
    await db.put('key', 'value')
    await db.close()
    const shell = spawn('ldb', [`--db=${directory}`, 'query'])
    t.after(() => shell.kill())
    shell.stdin.write('get key\n')
    await once(shell.stdout, 'data')

    const message = new RegExp(`RocksDB or LevelDB in process ${shell.pid}\\b`)
    await assert.rejects(open(directory), { code: 'VARVE_LOCKED', message })
    await assert.rejects(destroy(directory), { code: 'VARVE_LOCKED', message })
    assert.ok(statSync(join(directory, 'LOCK')).isFile())

    shell.stdin.end()
    await once(shell, 'exit')
    await destroy(directory)
    assert.equal(existsSync(directory), false)
  })
}
