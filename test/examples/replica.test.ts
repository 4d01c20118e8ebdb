import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { open } from '../../src/index.js'
import { diskDatabase, TINY } from '../support/database.js'
import { tempDirectory } from '../support/temp.js'

const EXAMPLE = fileURLToPath(new URL('../../examples/replica.ts', import.meta.url))
const LOADER = process.versions.bun ? [] : ['--import=tsx']

/** Kills the replica once `isFarEnough(start, reached)`, and returns where it started. */
async function runReplica(args, isFarEnough) {
  const child = spawn(process.execPath, args, { timeout: 100_000, stdio: ['ignore', 'pipe', 'inherit'] })
  let start = null
  createInterface(child.stdout).on('line', (line) => {
    const sequence = Number(line.split(' ').at(-1))
    start ??= sequence
    if (isFarEnough(start, sequence)) child.kill('SIGKILL')
  })
  assert.equal((await once(child, 'close'))[1], 'SIGKILL')
  return start
}

test('the replica seeds itself, is killed twice, resumes, and ends equal to its source', async (t) => {
  const { db, path } = await diskDatabase(t, { ...TINY, mergeOperator: 'stringappend', walRetentionSize: 2 ** 30 })
  const copyPath = join(tempDirectory(t), 'copy')
  const args = [...LOADER, EXAMPLE, path, copyPath]
  const other = db.columnFamily('other')
  const write = (i) => {
    const batch = db
      .batch()
      .merge(`sum ${i % 7}`, String(i))
      .put(`key ${i % 50}`, String(i).repeat(99))
    batch
      .delete(`key ${(i * 7) % 50}`)
      .in(other)
      .put(String(i), 'x')
      .deleteRange('1', '11')
    return batch.write()
  }
  let count = 0
  while (count < 50) await write(count++)

  const starts = []
  for (let life = 0; life < 2; life++) {
    const lived = runReplica(args, (start, reached) => reached > start + 100).then((start) => starts.push(start))
    while (starts.length === life) await Promise.race([lived, write(count++).then(() => sleep(20))])
  }
  await write(count)
  await runReplica(args, (_start, reached) => reached === db.sequence)
  assert.ok(starts[0] >= 250 && starts[1] > starts[0] + 100, `it started at ${starts}`)

  const copy = await open(copyPath, { readOnly: true })
  for (const name of db.columnFamilies) {
    assert.deepEqual(copy.columnFamily(name).entries().toArray(), db.columnFamily(name).entries().toArray())
  }
  await copy.close()
})
