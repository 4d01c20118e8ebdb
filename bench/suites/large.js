// Ten times the size: every entry put once, then as many puts again on random keys, as db_bench's `overwrite` does.

import { setTimeout } from 'node:timers/promises'
import { BATCH_SIZE, KEY_BYTES, randomIntegers, VALUE_BYTES } from '../data.js'
import { bytesWritten, directoryBytes, MIB, peakMemoryBytes, rateOf, warmUp } from '../measure.js'
import { audit, checkedGet, fill, putBatches, randomGets } from '../steps.js'
import { FLUSH, rateWithFlush } from '../stores/db-bench.js'
import { fillbatch } from './core.js'

const QUIET_MS = 2000
const readSeconds = (job) => Math.max(job.seconds, 5)

const RATE = { unit: 'ops/s', better: 'higher' }
const lower = (unit) => ({ unit, better: 'lower' })
const metrics = {
  fill: { ...RATE, baseline: 'fillbatch' },
  overwrite: { ...RATE, baseline: 'fillbatch' },
  readrandom: RATE,
  'peak memory, fill': lower('MiB'),
  'peak memory, overwrite': lower('MiB'),
  'peak memory, reads': lower('MiB'),
  'write amplification': lower('x'),
  'disk use': lower('MiB'),
  reopen: lower('ms'),
}

/** Waits for compaction to end. Not every store can say, but each stops changing its directory. */
async function settle(directory) {
  for (let before; before !== directoryBytes(directory); await setTimeout(QUIET_MS)) before = directoryBytes(directory)
}

function diskFigures({ directory, entries }) {
  return {
    'write amplification': bytesWritten() / (2 * entries * (KEY_BYTES + VALUE_BYTES)),
    'disk use': directoryBytes(directory) / MIB,
  }
}

async function run(job) {
  const { data, entries, withStore } = job
  const figures = {}
  // One bit an entry, so that the harness adds little to the memory measured.
  const overwritten = new Uint8Array(Math.ceil(entries / 8))
  const variantOf = (id) => id + ((overwritten[id >> 3] >> (id & 7)) & 1)
  const random = randomIntegers(8)
  function nextOverwritten() {
    const id = random(entries)
    overwritten[id >> 3] |= 1 << (id & 7)
    return id
  }

  await withStore({}, async (store) => {
    figures.fill = await rateOf(() => fill(store, job))
    figures['peak memory, fill'] = peakMemoryBytes() / MIB
    figures.overwrite = await rateOf(async () => {
      await putBatches(store, data, entries, nextOverwritten, 1)
      await store.flush()
      return entries
    })
    await settle(job.directory)
    figures['peak memory, overwrite'] = peakMemoryBytes() / MIB
    const gets = randomGets(store, job, variantOf)
    await warmUp(gets, readSeconds(job))
    figures.readrandom = await rateOf(gets, readSeconds(job))
    figures['peak memory, reads'] = peakMemoryBytes() / MIB
  })
  Object.assign(figures, diskFigures(job))

  const closedAt = performance.now()
  await withStore({}, (store) => {
    checkedGet(store, data, 0, variantOf(0))
    figures.reopen = performance.now() - closedAt
    return audit(store, data, entries, undefined, variantOf)
  })
  return figures
}

async function dbBench(job) {
  const writes = ['filluniquerandom', ...FLUSH, 'overwrite', ...FLUSH, 'waitforcompaction']
  const [filled, fillFlushed, overwrote, flushed] = await job.run(writes, {
    flags: { batch_size: BATCH_SIZE, reads: 1 },
  })
  // A duration would also bound the writes, so the reads get a process of their own. The first pass warms the cache.
  const duration = Math.ceil(readSeconds(job))
  const [, read] = await job.run(['readrandom', 'readrandom'], { flags: { use_existing_db: true, duration } })
  return {
    fill: rateWithFlush(job.entries, filled, fillFlushed),
    overwrite: rateWithFlush(job.entries, overwrote, flushed),
    readrandom: read.rate,
    'peak memory, fill': fillFlushed.peakBytes / MIB,
    'peak memory, overwrite': flushed.peakBytes / MIB,
    ...diskFigures(job),
  }
}

export const large = [fillbatch, { name: 'tenfold', scale: 10, metrics, run, dbBench }]
