// Runs under Node 24: opens a directory in RocksDB 11, runs the steps read from stdin, and prints their results.

import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const { RocksDatabase } = createRequire(new URL('../../bench/', import.meta.url))('@harperfast/rocksdb-js')

const bytes = (hex) => Buffer.from(hex, 'hex')
const hex = (data) => Buffer.from(data).toString('hex')

const steps = {
  families: (db) => db.columns,
  scan: (db) => Array.from(db.getRange(), ({ key, value }) => [hex(key), hex(value)]),
  put: (db, key, value) => db.putSync(bytes(key), bytes(value)),

  getMany: (db, keys) =>
    keys.map((key) => {
      const value = db.getBinarySync(bytes(key))
      return value === undefined ? null : hex(value)
    }),

  compact(db) {
    db.compactSync({ bottommost: true })
    if (db.getLastError()) throw db.getLastError()
  },
}

const handles = new Map()
const results = JSON.parse(readFileSync(0, 'utf8')).map(([step, name, ...args]) => {
  if (!handles.has(name)) {
    handles.set(name, RocksDatabase.open(process.argv[2], { name, keyEncoding: 'binary', encoding: 'binary' }))
  }
  return steps[step](handles.get(name), ...args)
})
for (const db of handles.values()) db.close()
process.stdout.write(JSON.stringify(results))
