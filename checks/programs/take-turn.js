// Checks what earlier runs left in a directory, adds its own share, and prints who wrote and who compacted.

import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { open } from 'varve'

const [directory, writer] = process.argv.slice(2)
const ENTRIES = 10_000
const WITNESS = `import { isMainThread } from 'node:worker_threads'
export default (key) => (Buffer.from(key).toString() === 'thread' ? Buffer.from(isMainThread ? 'main' : 'worker') : true)`

const entryOf = (name, i) => [[name, `é😀 ${i % 10}`, i], `${name} ${i / 7} `.repeat(10)]

async function main() {
  const module = `${directory}-witness.mjs`
  writeFileSync(module, WITNESS)
  const compactionFilter = { name: 'witness', module }
  const db = await open(directory, { keyEncoding: 'ordered', writeBufferSize: 1.5 * 2 ** 20, compactionFilter })
  const writers = db.columnFamily('writers')

  for (let i = 0; i < ENTRIES; i++) db.putSync(...entryOf(writer, i))
  await db.put('thread', 'none')
  await db.compact()
  await writers.put(writers.keys().toArray().length, writer, { sync: true })

  for (const name of writers.values()) {
    const entries = db.entries({ prefix: [name] }).toArray()
    assert.equal(entries.length, ENTRIES)
    for (const entry of entries) assert.deepEqual(entry, entryOf(name, entry[0][2]))
  }
  assert.deepEqual(await db.verify(), [])
  console.log(JSON.stringify({ writers: writers.values().toArray(), compactedIn: db.get('thread') }))
  await db.close()
}

main()
