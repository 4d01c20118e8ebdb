// RocksDB 7.8, through ldb and sst_dump. Keys and values are in hex, as in the model.

import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { assertSameEntries } from './model.js'
import { run } from './tools.js'

export const ldb = (directory, args, input = '') => run('ldb', [`--db=${directory}`, ...args], input)

const ldbIn = (directory, family, args, input = '') =>
  ldb(directory, [`--column_family=${family}`, '--hex', ...args], input)

const linesOf = (text) => text.split('\n').slice(0, -1)
const hexOf = (word) => word.slice('0x'.length).toLowerCase()

export function families(directory) {
  return /\{(.*)\}/.exec(ldb(directory, ['list_column_families']))[1].split(', ')
}

export function scan(directory, family = 'default') {
  return linesOf(ldbIn(directory, family, ['scan'])).map((line) => line.split(' : ').map(hexOf))
}

/** Null for an absent key. */
export function get(directory, family, key) {
  try {
    return hexOf(ldbIn(directory, family, ['get', `0x${key}`]).trim())
  } catch (error) {
    if (error.message.includes('Get failed: NotFound')) return null
    throw error
  }
}

/** The entries of many keys from one process, which opens the directory for writing and fails at an absent key. */
export function getAll(directory, family, keys) {
  const answers = ldbIn(directory, family, ['query'], keys.map((key) => `get 0x${key}\n`).join(''))
  return linesOf(answers).map((line) => line.split(' ==> ').map(hexOf))
}

/** How many entries the family stores, counting old versions and deletions. */
export function countVersions(directory, family = 'default') {
  return Number(/Internal keys in range: (\d+)/.exec(ldbIn(directory, family, ['idump', '--count_only']))[1])
}

/** One property of each table, by the name that sst_dump gives it. */
export function tableProperty(directory, name) {
  const report = sstDump(directory, ['--command=none', '--show_properties'])
  return linesOf(report).flatMap((line) => (line.startsWith(`  ${name}: `) ? line.slice(name.length + 4) : []))
}

export function verifyTables(directory) {
  const count = tablesIn(directory).length
  if (count === 0) return
  // Without the last flag, sst_dump calls a damaged file ok.
  const report = sstDump(directory, ['--command=verify', '--verify_checksum'])
  assert.equal(report.match(/The file is ok/g)?.length, count, report)
}

function sstDump(path, args) {
  return run('sst_dump', [`--file=${path}`, ...args])
}

export function tablesIn(directory) {
  return readdirSync(directory).flatMap((name) => (name.endsWith('.sst') ? join(directory, name) : []))
}

/** Checks the files as they are, then gets every key, which changes the directory. */
export function assertAgrees(directory, model) {
  assert.equal(ldb(directory, ['checkconsistency']), 'OK\n')
  verifyTables(directory)
  assert.deepEqual(families(directory).sort(), model.families())
  for (const family of model.families()) {
    const entries = model.entries(family)
    assertSameEntries(scan(directory, family), entries, `ldb scan of ${family}`)
    const absent = model.lookups(family).filter(([, value]) => value === null)
    const samples = [...entries.slice(-1), ...absent.slice(0, 1)]
    const found = samples.map(([key]) => [key, get(directory, family, key)])
    assertSameEntries(found, samples, `ldb get in ${family}`)
  }
  for (const family of model.families()) {
    const entries = model.entries(family)
    const keys = entries.map(([key]) => key)
    assertSameEntries(getAll(directory, family, keys), entries, `ldb query in ${family}`)
  }
}
