// Imports a store, opens a directory and gets one key, in a new process. Prints the value and the times as JSON.

import { STORES } from './stores/index.js'

const [store, directory, key, entries] = process.argv.slice(2)
const sizes = { cacheBytes: 128 * 2 ** 20, writeBufferBytes: 64 * 2 ** 20, entries: Number(entries) }

const startedAt = performance.now()
const adapter = await import(STORES[store].adapter)
const importedAt = performance.now()
const db = await adapter.open(directory, { ...sizes, bloomBitsPerKey: 10, durable: false, encoding: 'binary' })
const value = db.get(Buffer.from(key, 'hex'))
const answeredAt = performance.now()
await db.close()

const times = { import: importedAt - startedAt, 'open and first get': answeredAt - importedAt }
console.log(JSON.stringify({ ...times, total: answeredAt - startedAt, value: Buffer.from(value).toString('hex') }))
