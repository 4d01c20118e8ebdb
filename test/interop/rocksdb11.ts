// RocksDB 11, through @harperfast/rocksdb-js. It opens for writing, after which 7.8 cannot read the directory.

import assert from 'node:assert/strict'
import { fileURLToPath } from 'node:url'
import { assertSameEntries } from './model.js'
import { NODE_24, run } from './tools.js'

const CHILD = fileURLToPath(new URL('./rocksdb11-child.js', import.meta.url))

/** Runs steps of the form [step, family, ...arguments] in one session, and returns the result of each. */
export function session(directory, steps) {
  return JSON.parse(run(NODE_24, [CHILD, directory], JSON.stringify(steps)))
}

/** Reads every key, has RocksDB rewrite every table, which is when it checks their counts, and reads again. */
export function assertAgrees(directory, model) {
  const names = model.families()
  // The binding refuses to get the empty key, but its scans show it.
  const lookups = (family) => model.lookups(family).filter(([key]) => key !== '')
  const stepsFor = (family) => [
    ['scan', family],
    ['getMany', family, lookups(family).map(([key]) => key)],
    ['compact', family],
    ['scan', family],
  ]
  const [families, ...results] = session(directory, [['families', 'default'], ...names.flatMap(stepsFor)])
  assert.deepEqual(families.sort(), names)
  for (const family of names) {
    const [before, values, , after] = results.splice(0, 4)
    const found = lookups(family).map(([key], i) => [key, values[i]])
    assertSameEntries(before, model.entries(family), `scan of ${family}`)
    assertSameEntries(found, lookups(family), `gets in ${family}`)
    assertSameEntries(after, model.entries(family), `scan of ${family}, once compacted`)
  }
}
