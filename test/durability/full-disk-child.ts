// Writes until the disk refuses, makes room, resumes, and checks that every acknowledged write is there.

import assert from 'node:assert/strict'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { open } from '../../src/index.js'
import { row, rows } from './disks.js'

const [directory, ballastBytes, writeBufferSize] = process.argv.slice(2)
const path = join(directory, 'db')
const ballast = join(directory, 'ballast')
writeFileSync(ballast, Buffer.alloc(Number(ballastBytes), 1))

const db = await open(path, { writeBufferSize: Number(writeBufferSize) })
let count = 0
let refusal = null
while (!refusal && count < 1e6) {
  try {
    await db.put(...row(count))
    count++
  } catch (error) {
    refusal = error
  }
}
assert.equal(refusal?.code, 'VARVE_IO', refusal?.stack)
assert.deepEqual(db.entries().toArray(), rows(count))

rmSync(ballast)
await db.resume()
await db.put(...row(count), { sync: true })
await db.close()

const reopened = await open(path)
assert.deepEqual(reopened.entries().toArray(), rows(count + 1))
assert.deepEqual(await reopened.verify(), [])
await reopened.close()
console.log(JSON.stringify({ count, cause: refusal.cause.code }))
