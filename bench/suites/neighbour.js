// A good neighbour: what a saturating load of promise writes does to the rest of the process.

import { setImmediate } from 'node:timers/promises'
import { randomIntegers } from '../data.js'
import { percentile, rateOf } from '../measure.js'
import { audit } from '../steps.js'

const CLIENTS = 64
/** At the default size, enough to fill the write buffer seven times, so that compaction runs. */
const WRITES_PER_ENTRY = 4
const TICK_MS = 1

const MILLISECONDS = { unit: 'ms', better: 'lower' }
const metrics = {
  writes: { unit: 'ops/s', better: 'higher' },
  'event-loop delay, p99': MILLISECONDS,
  'event-loop delay, longest': MILLISECONDS,
  'slowest write': MILLISECONDS,
}

/** Records how late a repeating timer fires, until the function returned is called. */
function watchEventLoop() {
  const delays = []
  let last = performance.now()
  function tick() {
    const now = performance.now()
    delays.push(Math.max(0, now - last - TICK_MS))
    last = now
  }
  const timer = setInterval(tick, TICK_MS)
  return () => {
    clearInterval(timer)
    tick()
    return delays
  }
}

async function serve(store, { data, entries }) {
  const random = randomIntegers(9)
  const total = WRITES_PER_ENTRY * entries
  const generations = new Uint8Array(entries)
  let started = 0
  let slowestMs = 0
  let delays

  // Like a request, each write starts in a callback of its own. No two clients share a key, so order cannot matter.
  async function client(slot) {
    while (started++ < total) {
      await setImmediate()
      const id = random(Math.floor(entries / CLIENTS)) * CLIENTS + slot
      const begin = performance.now()
      await store.putAsync(data.key(2 * id, slot), data.value(id + ++generations[id]))
      slowestMs = Math.max(slowestMs, performance.now() - begin)
    }
  }

  const writes = await rateOf(async () => {
    const stopWatching = watchEventLoop()
    await Promise.all(Array.from({ length: CLIENTS }, (_, slot) => client(slot)))
    delays = stopWatching()
    return total
  })
  await audit(store, data, entries, undefined, (id) => id + generations[id])
  return {
    writes,
    'event-loop delay, p99': percentile(delays, 0.99),
    'event-loop delay, longest': percentile(delays, 1),
    'slowest write': slowestMs,
  }
}

export const neighbour = [
  {
    name: 'server',
    start: 'copy',
    metrics,
    env: { 'classic-level': { UV_THREADPOOL_SIZE: '4' } },
    run: (job) => job.withStore({}, (store) => serve(store, job)),
  },
]
