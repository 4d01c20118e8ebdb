// One small database with every kind of file, as a close and as a kill leave it.

import assert from 'node:assert/strict'
import { repairDatabase } from '../../src/db/maintenance.js'
import { engineOptions } from '../../src/db/options.js'
import { open, VarveError } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { diskWith, filesOf, PATH, row, rows } from '../durability/disks.js'

/** Every family's entries, by its name. */
export function contentsOf(db) {
  return Object.fromEntries(db.columnFamilies.map((name) => [name, db.columnFamily(name).entries().toArray()]))
}

async function build() {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs, blockSize: 256, columnFamilies: { plain: { compression: 'none' } } })
  const plain = db.columnFamily('plain')
  for (const [key, value] of rows(12)) db.putSync(key, value)
  for (const [key] of rows(12)) plain.putSync(key, 'old')
  await db.compact()
  db.batch().put(row(1)[0], 'newer').delete(row(2)[0]).writeSync()
  await db.flush()

  /** The contents before each of the batches that only the log holds, and after the last. */
  const history = [contentsOf(db)]
  for (const [number, [key]] of rows(6, 3).entries()) {
    const batch = db.batch().put(key, `logged ${number}`)
    batch.in(plain).delete(key)
    batch.writeSync({ sync: number === SYNCED_BATCHES - 1 })
    history.push(contentsOf(db))
  }
  await db.idle()
  const killed = filesOf(fs)
  await db.close()
  return { killed, closed: filesOf(fs), history, expected: history.at(-1) }
}

export const SYNCED_BATCHES = 4
export const specimen = await build()

export const namesIn = (files, part) =>
  Object.keys(files)
    .filter((name) => name.includes(part))
    .sort()

export function without(files, ...parts) {
  return Object.fromEntries(Object.entries(files).filter(([name]) => !parts.some((part) => name.includes(part))))
}

export function flipped(bytes, offset, mask = 0xff) {
  const copy = Buffer.from(bytes)
  copy[offset] ^= mask
  return copy
}

/** The public `repair` takes no file system. */
export const repairOn = (fs, task = {}) => repairDatabase(engineOptions(PATH, { fs }), task)

/** Opens the files and reads all in every way. Any failure must be a VarveError, and a refused open changes nothing. */
export async function examine(files) {
  const fs = diskWith(files)
  let db = null
  try {
    db = await open(PATH, { fs })
    const damages = await db.verify()
    return { damages, ...(await readEveryWay(db).catch((error) => ({ error: ours(error) }))) }
  } catch (error) {
    if (!db) assert.deepEqual(filesOf(fs), files, 'a refused open changed files')
    return { error: ours(error) }
  } finally {
    await db?.close()
  }
}

function ours(error) {
  if (error instanceof VarveError) return error
  throw error
}

const keys = rows(13).map(([key]) => key)

async function readEveryWay(db) {
  const views = {}
  for (const name of db.columnFamilies) {
    const family = db.columnFamily(name)
    const found = (values) => keys.map((key, i) => [key, values[i]]).filter(([, value]) => value !== undefined)
    const many = found(await family.getMany(keys))
    const backward = family.entries({ reverse: true, limit: 1000 }).toArray().reverse()
    views[name] = [family.entries({ limit: 1000 }).toArray(), backward, many, found(keys.map((key) => family.get(key)))]
  }
  const nth = (way) => Object.fromEntries(Object.entries(views).map(([name, ways]) => [name, ways[way]]))
  return { readings: [0, 1, 2, 3].map(nth) }
}
