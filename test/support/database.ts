// Databases that close themselves after the test, and what tests ask of them.

import assert from 'node:assert/strict'
import { open, VarveError } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { PATH } from '../durability/disks.js'
import { tempDirectory } from './temp.js'

/** A few hundred rows make a tree of several levels. */
export const TINY = {
  writeBufferSize: 8192,
  blockSize: 512,
  targetFileSize: 4096,
  levelBaseSize: 16_384,
  compression: 'none',
}

export async function memoryDatabase(t, { fs = new MemoryFileSystem(), ...options } = {}) {
  const db = await open(PATH, { fs, ...options })
  t.after(() => db.close())
  return { db, fs }
}

export async function diskDatabase(t, options) {
  let db = null
  // Registered first, so that the database closes before its directory goes.
  t.after(() => db?.close())
  const path = tempDirectory(t)
  db = await open(path, options)
  return { db, path }
}

/** For `assert.throws` and `assert.rejects`. The message must hold each of `mentions`. */
export function varveError(kind, ...mentions) {
  return (error) => {
    assert.ok(error instanceof VarveError, error?.stack)
    assert.equal(error.code, `VARVE_${kind}`, error.stack)
    for (const mention of mentions) assert.ok(error.message.includes(mention), `"${mention}" in: ${error.message}`)
    return true
  }
}

export function putAll(family, entries) {
  for (const [key, value] of entries) family.putSync(key, value)
}

/** The same items, in an order that makes tables overlap. */
export function scattered(items) {
  const rank = (index) => Math.imul(index + 1, 0x9e3779b1) >>> 0
  return [...items.keys()].sort((a, b) => rank(a) - rank(b)).map((index) => items[index])
}

export const levelsOf = (db, family = 'default') => db.stats().families[family].levels
export const tableCount = (db, family) => levelsOf(db, family).reduce((sum, level) => sum + level.files, 0)
export const tableBytes = (db, family) => levelsOf(db, family).reduce((sum, level) => sum + level.bytes, 0)

export const namesOn = (fs, part = '') =>
  fs
    .list(PATH)
    .filter((name) => name.includes(part))
    .sort()

/** Fills up with what the event's listeners are given. */
export function eventsOf(db, event) {
  const seen = []
  db.on(event, (info) => seen.push(info))
  return seen
}
