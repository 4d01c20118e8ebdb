import { createCipheriv } from 'node:crypto'
import { writeTableOn } from '../../src/db/table-files.js'
import { tableBytes } from '../support/database.js'

export const BINARY_VALUES = { valueEncoding: 'binary' }

export function uint64(number) {
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64LE(BigInt(number))
  return bytes
}

/** Does not compress, and differs by the seed. */
export function noise(length, seed) {
  return createCipheriv('aes-128-ctr', Buffer.concat([uint64(seed), uint64(0)]), Buffer.alloc(16)).update(
    Buffer.alloc(length),
  )
}

/** Stops the clock for the test. Returns a function that moves it on by some seconds. */
export function stopClock(t) {
  const realNow = Date.now
  let now = realNow()
  Date.now = () => now
  t.after(() => {
    Date.now = realNow
  })
  return (seconds) => {
    now += seconds * 1000
  }
}

export const storedBytes = (db) => tableBytes(db) + db.stats().families.default.blobs.bytes

/** How much a counter of `stats` rises during `work`. */
export async function riseOf(db, counter, work) {
  const before = counter(db.stats())
  await work()
  return counter(db.stats()) - before
}

let tablesWritten = 0

/** Writes a table beside the database on a MemoryFileSystem, and returns its path. */
export async function tableOn(fs, entries, options) {
  const path = `/data/bulk-${tablesWritten++}.sst`
  await writeTableOn(fs, path, entries, options)
  return path
}

/** Housekeeping runs by a timer, so all that a test can do is wait. */
export async function eventually(condition) {
  for (let waits = 0; !condition(); waits++) {
    if (waits === 750) throw new Error(`It never came to ${condition}`)
    await new Promise((resolve) => setTimeout(resolve, 20))
  }
}
