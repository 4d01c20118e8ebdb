// What each feature saves, against the plain way of doing the same. Only varve runs these.

import { randomFillSync } from 'node:crypto'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { writeTable } from '../../dist/sstable.js'
import { shuffled, VALUE_BYTES } from '../data.js'
import { MIB, percentile, rateOf } from '../measure.js'
import { audit, putBatches, wrongAnswer } from '../steps.js'

const WARM_UP_ROUNDS = 200
const CLEAR_ROUNDS = 5
const LARGE_VALUE_BYTES = 16_384
/** Large values come to this many times the bytes of the usual ones. */
const LARGE_VALUE_FACTOR = 4
/** So that the tree has the same depth at every size. */
const FLUSHES = 64

const stores = ['varve']
const lower = (unit, baseline) => ({ unit, better: 'lower', baseline })
const rate = (baseline) => ({ unit: 'entries/s', better: 'higher', baseline })

async function microseconds(call) {
  const start = performance.now()
  await call()
  return (performance.now() - start) * 1000
}

function* ascending(data, entries) {
  for (let id = 0; id < entries; id++) yield [data.key(2 * id), data.value(id)]
}

/** One put and one clear of a full database, each the first write after the load has settled. */
function clear({ data, entries, withStore }) {
  return withStore({}, async (store) => {
    const { db } = store
    const put = () => db.put(data.key(0), data.value(0))
    for (let round = 0; round < WARM_UP_ROUNDS; round++) await Promise.all([put(), db.clear()])
    const samples = { put: [], clear: [] }
    for (let round = 0; round < CLEAR_ROUNDS; round++) {
      await putBatches(store, data, entries, (id) => id)
      for (const [name, call] of Object.entries({ put, clear: () => db.clear() })) {
        await db.flush()
        await db.idle()
        samples[name].push(await microseconds(call))
      }
      for (const key of db.keys()) wrongAnswer('key after clear', 0, key)
    }
    return { 'one put': percentile(samples.put, 0.5), 'all keys': percentile(samples.clear, 0.5) }
  })
}

/** Values that do not compress, put in random order. */
function largeValues({ data, entries, withStore }, options) {
  const count = Math.ceil((entries * VALUE_BYTES * LARGE_VALUE_FACTOR) / LARGE_VALUE_BYTES)
  const size = Math.ceil((count * LARGE_VALUE_BYTES) / FLUSHES)
  const varveOptions = { writeBufferSize: size, targetFileSize: size, levelBaseSize: 4 * size, ...options }
  return withStore({ varveOptions }, async ({ db }) => {
    const value = randomFillSync(Buffer.alloc(LARGE_VALUE_BYTES))
    const idAt = shuffled(count)
    const puts = await rateOf(async () => {
      for (let done = 0; done < count; done++) {
        value.writeUInt32LE(idAt(done))
        await db.put(data.key(2 * idAt(done)), value)
      }
      await db.flush()
      await db.idle()
      return count
    })
    for (let id = 0; id < count; id += 7) if (db.get(data.key(2 * id))?.readUInt32LE() !== id) wrongAnswer('value', id)
    return { puts, compacted: db.stats().compactions.bytesWritten / MIB }
  })
}

/** Both ways end with sorted entries in synced tables. */
function sortedBatches({ data, entries, withStore }) {
  return withStore({}, async (store) => {
    const figure = await rateOf(async () => {
      await putBatches(store, data, entries, (id) => id)
      await store.flush()
      return entries
    })
    await audit(store, data, entries)
    return figure
  })
}

function ingest({ data, entries, directory, withStore }) {
  return withStore({}, async (store) => {
    const path = join(directory, 'bulk')
    const writing = await microseconds(() => writeTable(path, ascending(data, entries)))
    const ingesting = await microseconds(() => store.db.ingest([path]))
    rmSync(path)
    await audit(store, data, entries)
    return { 'finished table': (entries * 1e6) / ingesting, 'with writeTable': (entries * 1e6) / (writing + ingesting) }
  })
}

export const features = [
  { name: 'clear', stores, run: clear, metrics: { 'one put': lower('µs'), 'all keys': lower('µs', 'clear: one put') } },
  {
    name: 'largevalues',
    stores,
    run: (job) => largeValues(job, {}),
    metrics: { puts: rate(), compacted: lower('MiB') },
  },
  {
    name: 'blobs',
    stores,
    run: (job) => largeValues(job, { minBlobSize: 4096 }),
    metrics: { puts: rate('largevalues: puts'), compacted: lower('MiB', 'largevalues: compacted') },
  },
  { name: 'sortedbatches', stores, run: sortedBatches },
  {
    name: 'ingest',
    stores,
    run: ingest,
    metrics: { 'finished table': rate('sortedbatches'), 'with writeTable': rate('sortedbatches') },
  },
]
