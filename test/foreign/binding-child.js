// Runs under Node 24: applies the steps read from stdin through rocksdb-js or classic-level, and prints a scan.

import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const require = createRequire(new URL('../../bench/', import.meta.url))
const [binding, directory] = process.argv.slice(2)
const { options, steps } = JSON.parse(readFileSync(0, 'utf8'))
const bytes = (hex) => Buffer.from(hex, 'hex')
const hex = (data) => Buffer.from(data).toString('hex')

function rocksDbJs() {
  const { RocksDatabase } = require('@harperfast/rocksdb-js')
  const handles = new Map()
  const family = (name) => {
    const settings = { ...options, name, keyEncoding: 'binary', encoding: 'binary' }
    if (!handles.has(name)) handles.set(name, RocksDatabase.open(directory, settings))
    return handles.get(name)
  }
  const scan = (name) => Array.from(family(name).getRange(), ({ key, value }) => [hex(key), hex(value)])
  return {
    put: (name, key, value) => family(name).putSync(bytes(key), bytes(value)),
    delete: (name, key) => family(name).removeSync(bytes(key)),
    flush: (name) => family(name).flushSync(),
    compact: (name) => family(name).compactSync({ bottommost: true }),
    scan: () => Object.fromEntries(family('default').columns.map((name) => [name, scan(name)])),
    close() {
      for (const db of handles.values()) db.close()
    },
  }
}

function classicLevel() {
  const { ClassicLevel } = require('classic-level')
  const db = new ClassicLevel(directory, { ...options, keyEncoding: 'hex', valueEncoding: 'hex' })
  return {
    put: (_, key, value) => db.put(key, value),
    delete: (_, key) => db.del(key),
    // LevelDB has no flush, but an open turns the log into a table of level 0.
    flush: () => db.close().then(() => db.open()),
    compact: () => db.compactRange('00', 'ffff'),
    scan: async () => ({ default: await db.iterator().all() }),
    close: () => db.close(),
  }
}

const store = binding === 'classic-level' ? classicLevel() : rocksDbJs()
for (const [step, ...args] of steps) await store[step](...args)
const contents = await store.scan()
await store.close()
process.stdout.write(JSON.stringify(contents))
