// Contents are what a store reads in a directory: by family, the entries in hex.

import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { open } from '../../src/index.js'
import { PATH } from '../durability/disks.js'
import { assertSameEntries } from '../interop/model.js'

export const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' } as const

const hex = (data) => data.toString('hex')

export function contentsOf(db) {
  const scan = (name) => Array.from(db.columnFamily(name).entries(), (entry) => entry.map(hex))
  return Object.fromEntries(db.columnFamilies.map((name) => [name, scan(name)]))
}

export function digestOf(contents) {
  const families = Object.keys(contents).sort()
  const text = JSON.stringify(families.map((name) => [name, contents[name]]))
  return { entries: Object.values(contents).flat().length, sha256: createHash('sha256').update(text).digest('hex') }
}

/** Opens, reads everything, and closes. */
export async function digestOn(fs, options = { readOnly: true }) {
  const db = await open(PATH, { ...BINARY, fs, ...options })
  try {
    return digestOf(contentsOf(db))
  } finally {
    await db.close()
  }
}

export function assertSameContents(actual, expected, who) {
  assert.deepEqual(Object.keys(actual).sort(), Object.keys(expected).sort())
  for (const name of Object.keys(expected)) assertSameEntries(actual[name], expected[name], `${who}, ${name}`)
}

/** Scans both ways, and gets every key and two neighbours of each. Among those are most of the deleted keys. */
export async function assertReads(db, contents) {
  assertSameContents(contentsOf(db), contents, 'our scan')
  for (const [name, entries] of Object.entries(contents)) {
    const family = db.columnFamily(name)
    const backwards = Array.from(family.entries({ reverse: true }), (entry) => entry.map(hex))
    assertSameEntries(backwards.reverse(), entries, `our reverse scan, ${name}`)
    const values = new Map(entries)
    const keys = entries.flatMap(([key]) => neighbourhoodOf(Buffer.from(key, 'hex')))
    const expected = keys.map((key) => [hex(key), values.get(hex(key))])
    const answers = (found) => keys.map((key, i) => [hex(key), found[i] && hex(found[i])])
    assertSameEntries(answers(keys.map((key) => family.get(key))), expected, `our gets, ${name}`)
  }
  assert.deepEqual(await db.verify(), [])
}

/** db_bench counts in the eighth byte. */
function neighbourhoodOf(key) {
  const next = Buffer.from(key)
  next[Math.min(7, key.length - 1)]++
  return [key, next, Buffer.concat([key, Buffer.of(0)])]
}

/** By name, as Latin-1 text. LOCK is left out: taking the lock replaces it. */
export function filesIn(directory) {
  const names = readdirSync(directory).filter((name) => name !== 'LOCK')
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(directory, name), 'latin1')]))
}

/** Neither kind of open may change a file. */
export async function assertRefused(directory, message, code = 'VARVE_UNSUPPORTED') {
  const files = filesIn(directory)
  for (const options of [{ readOnly: true }, { convert: true }]) {
    await assert.rejects(open(directory, options), { code, message })
    assert.deepEqual(filesIn(directory), files)
  }
}

export function assertShows(directory, shows) {
  const files = Object.entries(filesIn(directory))
  for (const [kind, bytes] of shows) {
    const isShown = files.some(([name, text]) => name.includes(kind) && text.includes(bytes))
    assert.ok(isShown, `no ${kind} file holds ${JSON.stringify(bytes)}`)
  }
}
