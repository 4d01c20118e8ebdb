// One workload on one store, in a process of its own. Takes the job as JSON and prints the figures as JSON.

import { SHAPES } from './data.js'
import { MIB } from './measure.js'
import { STORES } from './stores/index.js'
import { findWorkload } from './suites/index.js'

const SETTINGS = { cacheBytes: 128 * MIB, writeBufferBytes: 64 * MIB, bloomBitsPerKey: 10, durable: false }

const job = JSON.parse(process.argv[2])
const workload = findWorkload(job.suite, job.workload)
const adapter = await import(STORES[job.store].adapter)
const data = SHAPES[job.shape]()
const settingsWith = (settings) => ({ ...SETTINGS, encoding: data.encoding, entries: job.entries, ...settings })

/** Opens the job's directory, runs `body` on the store, and closes it. */
async function withStore(settings, body) {
  const store = await adapter.open(job.directory, settingsWith({ varveOptions: job.varveOptions, ...settings }))
  const result = await body(store)
  await store.close()
  return result
}

if (job.profile) await (await import('./profile.js')).profileTimedParts(job.profile)

const figures = adapter.run
  ? await workload.dbBench({ ...job, run: (steps, settings) => adapter.run(job, steps, settingsWith(settings)) })
  : await workload.run({ ...job, data, withStore })
console.log(JSON.stringify(typeof figures === 'number' ? { rate: figures } : (figures ?? {})))
