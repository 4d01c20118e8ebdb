// The headline workloads.

import { setImmediate } from 'node:timers/promises'
import { BATCH_SIZE, randomIntegers, shuffled } from '../data.js'
import { MIB, rateOf, warmUp } from '../measure.js'
import { audit, checkedScans, fill, ROUND, randomGets, WARM_CACHE, warmCache, wrongAnswer } from '../steps.js'
import { FLUSH, rateWithFlush } from '../stores/db-bench.js'

const COLD_CACHE = { cacheBytes: 8 * MIB }
const SYNC_WRITERS = 64
/** Long enough that compiling, which a cold start does beside the first few hundred syncs, is a small part. */
const FEWEST_SYNC_SECONDS = 4
const SEEK_ENTRIES = 10

/** Turns what fillbatch leaves into the directory that the read workloads share. Not timed. */
export const compact = {
  name: 'compact',
  run: ({ withStore, data, entries }) =>
    withStore({}, async (store) => {
      await store.compact()
      await audit(store, data, entries)
    }),
  async dbBench({ run }) {
    await run(['compact'])
  },
}

const fillrandom = {
  name: 'fillrandom',
  run: ({ withStore, data, entries }) =>
    withStore({}, async (store) => {
      const count = entries / 2
      const idAt = shuffled(entries)
      async function putRange(from, to) {
        for (let n = from; n < to; n++) {
          const id = idAt(n)
          const pending = store.put(data.key(2 * id), data.value(id))
          if (pending) await pending
        }
      }
      const rate = await rateOf(async () => {
        for (let done = 0; done < count; done += ROUND) {
          await putRange(done, Math.min(done + ROUND, count))
          await setImmediate()
        }
        return count
      })
      await audit(store, data, count, idAt)
      return rate
    }),
  dbBench: async ({ run, entries }) => (await run(['filluniquerandom'], { flags: { writes: entries / 2 } }))[0].rate,
}

export const fillbatch = {
  name: 'fillbatch',
  run: (job) =>
    job.withStore({}, async (store) => {
      const rate = await rateOf(() => fill(store, job))
      await audit(store, job.data, job.entries)
      return rate
    }),
  async dbBench({ run, entries }) {
    const reports = await run(['filluniquerandom', ...FLUSH], { flags: { batch_size: BATCH_SIZE, reads: 1 } })
    return rateWithFlush(entries, ...reports)
  },
}

const fillsync64 = {
  name: 'fillsync64',
  // classic-level holds a thread of the pool for each waiting write, so the pool's size caps its commit groups.
  env: { 'classic-level': { UV_THREADPOOL_SIZE: `${SYNC_WRITERS}` } },
  run: ({ withStore, data, entries, seconds }) =>
    withStore({ durable: true }, async (store) => {
      const idAt = shuffled(entries)
      let count = 0
      async function writer(slot, deadline) {
        while (count < entries && performance.now() < deadline) {
          const id = idAt(count++)
          await store.putAsync(data.key(2 * id, slot), data.value(id))
        }
      }
      const rate = await rateOf(async () => {
        const deadline = performance.now() + Math.max(seconds, FEWEST_SYNC_SECONDS) * 1000
        await Promise.all(Array.from({ length: SYNC_WRITERS }, (_, slot) => writer(slot, deadline)))
        return count
      })
      await audit(store, data, count, idAt)
      return rate
    }),
}

/** The rate of db_bench's last step, which runs for the job's time in whole seconds. */
async function timedByDbBench({ run, seconds }, steps, settings, flags) {
  const reports = await run(steps, { ...settings, flags: { duration: Math.ceil(seconds), ...flags } })
  return reports.at(-1).rate
}

const readcold = {
  name: 'readcold',
  start: 'loaded',
  async run(job) {
    await job.withStore(COLD_CACHE, (store) => warmUp(randomGets(store, job), job.seconds))
    return job.withStore(COLD_CACHE, (store) => rateOf(randomGets(store, job), job.seconds))
  },
  dbBench: (job) => timedByDbBench(job, ['readrandom'], COLD_CACHE),
}

/** A workload that repeats the round that `roundOf(store, job)` gives, with every block in the cache. */
export function warmWorkload(name, start, roundOf) {
  const run = (job) =>
    job.withStore(WARM_CACHE, async (store) => {
      const { round, warmUpRound = round, check, seconds = job.seconds } = roundOf(store, job)
      warmCache(store, job)
      await warmUp(warmUpRound, seconds)
      const rate = await rateOf(round, seconds)
      await check?.()
      return rate
    })
  return { name, start, run }
}

function warmRead(name, roundOf, flags) {
  return {
    ...warmWorkload(name, 'loaded', roundOf),
    dbBench: (job) => timedByDbBench(job, ['readtocache', name], WARM_CACHE, flags),
  }
}

const readrandom = warmRead('readrandom', (store, job) => ({ round: randomGets(store, job) }))

const readmissing = warmRead('readmissing', (store, { data, entries }) => {
  const random = randomIntegers(3)
  function round() {
    for (let i = 0; i < ROUND; i++) {
      const id = random(entries - 1)
      const value = store.get(data.key(2 * id + 1))
      if (value !== undefined) wrongAnswer('value after the key', id, value)
    }
    return ROUND
  }
  return { round }
})

const readseq = warmRead('readseq', (store, { data, entries }) => {
  const scan = checkedScans(data, store.scan)
  const scanLast = (count) => async () => {
    await scan(entries - count, entries + 1, count)
    return count
  }
  return { round: scanLast(entries), warmUpRound: scanLast(entries / 10) }
})

function seeks(store, { data, entries }) {
  const random = randomIntegers(4)
  const seek = checkedScans(data, store.seek)
  async function round() {
    for (let i = 0; i < ROUND; i++) {
      const pending = seek(random(entries - SEEK_ENTRIES), SEEK_ENTRIES, SEEK_ENTRIES)
      if (pending) await pending
    }
    return ROUND
  }
  return { round }
}

// A tailing iterator is the only kind that db_bench keeps from one seek to the next, as the other stores do.
const seekrandom = warmRead('seekrandom', seeks, { seek_nexts: SEEK_ENTRIES, use_tailing_iterator: true })

function swaps(store, { data, entries }) {
  const random = randomIntegers(5)
  const variants = new Uint16Array(entries).map((_, id) => id)
  let a = 0
  let b = 0
  function visit(valueA, valueB) {
    if (!data.isValue(valueA, variants[a])) wrongAnswer('value', a, valueA)
    if (!data.isValue(valueB, variants[b])) wrongAnswer('value', b, valueB)
  }
  function round() {
    for (let i = 0; i < ROUND; i++) {
      a = random(entries)
      b = (a + 1 + random(entries - 1)) % entries
      store.swap(data.key(2 * a, 0), data.key(2 * b, 1), visit)
      const variantA = variants[a]
      variants[a] = variants[b]
      variants[b] = variantA
    }
    return ROUND
  }
  return { round, check: () => audit(store, data, entries, undefined, (id) => variants[id]) }
}

const txn = { ...warmWorkload('txn', 'copy', swaps), stores: ['varve', 'rocksdb-js', 'lmdb', 'varve-bun'] }

export const core = [fillrandom, fillbatch, fillsync64, readcold, readrandom, readmissing, readseq, seekrandom, txn]
