// Runs a plan: each workload on each store in turn, run after run, so that a slow minute falls on all stores alike.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, cpSync, existsSync, fsyncSync, mkdtempSync, openSync, renameSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { filesIn, percentile } from './measure.js'
import { formatFigure } from './report.js'
import { STORES } from './stores/index.js'
import { fillbatch } from './suites/core.js'

const JOB_SCRIPT = fileURLToPath(new URL('job.js', import.meta.url))
const ONE_RATE = { rate: { unit: 'ops/s', better: 'higher' } }

const remove = (path) => rmSync(path, { recursive: true, force: true, maxRetries: 3 })

function canRun(store, workload) {
  return (workload.stores?.includes(store) ?? true) && (store !== 'db_bench' || workload.dbBench !== undefined)
}

/** Synced, or the kernel would write the copy out while the workload is timed. */
function copyDirectory(from, to) {
  cpSync(from, to, { recursive: true })
  for (const file of filesIn(to)) {
    const descriptor = openSync(file, 'r+')
    fsyncSync(descriptor)
    closeSync(descriptor)
  }
}

class Runner {
  constructor(plan) {
    this.plan = plan
    this.compacted = new Set()
    this.root = mkdtempSync(join(plan.directory, 'varve-bench-'))
  }

  async spawnJob(job, env) {
    const { suite, seconds, varveOptions, runtimes } = this.plan
    const runtime = runtimes[STORES[job.store].runtime ?? 'node']
    this.child = spawn(runtime, [JOB_SCRIPT, JSON.stringify({ suite, seconds, varveOptions, ...job })], {
      stdio: ['ignore', 'pipe', 'inherit'],
      env: { ...process.env, ...STORES[job.store].env, ...env },
    })
    const [output, [status, signal]] = await Promise.all([text(this.child.stdout), once(this.child, 'close')])
    if (status !== 0) throw new Error(`${job.workload} failed on ${job.store} (${signal ?? `exit code ${status}`})`)
    return JSON.parse(output.trim().split('\n').at(-1))
  }

  filledPath({ store, shape, entries }) {
    return join(this.root, `${store}-${shape}-${entries}`)
  }

  /** What fillbatch left, compacted. Made once, and from the timed fillbatch if there was one. */
  async loadedDirectory(contents) {
    const filled = this.filledPath(contents)
    if (this.compacted.has(filled)) return filled
    const job = { ...contents, directory: filled }
    if (!existsSync(filled)) await this.spawnJob({ ...job, workload: 'fillbatch', start: 'empty' })
    await this.spawnJob({ ...job, workload: 'compact', start: 'loaded' })
    this.compacted.add(filled)
    return filled
  }

  async measure(workload, store) {
    const { name, start = 'empty', shape = 'binary', scale = 1, loadedBy = store } = workload
    const contents = { store, shape, entries: this.plan.entries * scale }
    const scratch = join(this.root, 'scratch')
    const loaded = start === 'empty' ? undefined : await this.loadedDirectory({ ...contents, store: loadedBy })
    if (start === 'copy') copyDirectory(loaded, scratch)
    const directory = start === 'loaded' ? loaded : scratch
    const profile = this.plan.profile && store === 'varve' ? resolve(this.plan.directory, `varve-${name}`) : undefined
    const job = { ...contents, workload: name, start, directory, profile }
    const figures = await this.spawnJob(job, workload.env?.[store])
    const filled = this.filledPath(contents)
    if (workload.run === fillbatch.run && !existsSync(filled)) renameSync(scratch, filled)
    remove(scratch)
    return figures
  }

  cleanUp() {
    this.child?.kill()
    remove(this.root)
  }
}

/** One row for each metric of a workload, with every store's samples and their median. */
function rowsOf(workload, results) {
  return Object.entries(workload.metrics ?? ONE_RATE).map(
    ([metric, { unit, better, baseline = workload.baseline }]) => {
      const samples = {}
      for (const { store, figures } of results.filter((result) => result.workload === workload)) {
        if (Number.isFinite(figures[metric])) samples[store] = [...(samples[store] ?? []), figures[metric]]
      }
      const medians = Object.fromEntries(Object.entries(samples).map(([store, all]) => [store, percentile(all, 0.5)]))
      const name = workload.metrics ? `${workload.name}: ${metric}` : workload.name
      return { name, unit, better, baseline, medians, samples }
    },
  )
}

export async function runPlan(plan) {
  const runner = new Runner(plan)
  process.once('exit', () => runner.cleanUp())
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1))

  const turns = plan.workloads.flatMap((workload) =>
    plan.stores.filter((store) => canRun(store, workload)).map((store) => ({ workload, store })),
  )
  const results = []
  for (let run = 0; run < plan.runs; run++) {
    for (const { workload, store } of turns) {
      process.stderr.write(`[${results.length + 1}/${plan.runs * turns.length}] ${workload.name} on ${store}: `)
      const startedAt = performance.now()
      const figures = await runner.measure(workload, store)
      const took = ((performance.now() - startedAt) / 1000).toFixed(1)
      console.error(`${Object.values(figures).map(formatFigure).join('  ')} (${took} s)`)
      results.push({ workload, store, figures })
    }
  }
  return plan.workloads.flatMap((workload) => rowsOf(workload, results))
}
