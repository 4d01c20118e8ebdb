// RocksDB's own C++ benchmark, on one thread, with the settings of the other stores. It makes its own keys and values,
// of the same sizes and compressibility, and times itself.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { createInterface } from 'node:readline'
import { KEY_BYTES, VALUE_BYTES } from '../data.js'
import { peakMemoryBytes } from '../measure.js'

const REPORT = /^(\w+)\s+:\s+[\d.]+ micros\/op (\d+) ops\/sec(?:.*\((\d+) of (\d+) found\))?/

function flagsOf(job, steps, settings) {
  const flags = {
    db: job.directory,
    benchmarks: steps.join(),
    use_existing_db: job.start !== 'empty',
    num: job.entries,
    threads: 1,
    seed: 1,
    key_size: KEY_BYTES,
    value_size: VALUE_BYTES,
    compression_ratio: 0.5,
    compression_type: 'lz4',
    cache_size: settings.cacheBytes,
    write_buffer_size: settings.writeBufferBytes,
    bloom_bits: settings.bloomBitsPerKey,
    level_compaction_dynamic_level_bytes: true,
    max_background_jobs: Math.max(2, availableParallelism()),
    ...settings.flags,
  }
  return Object.entries(flags).map(([name, value]) => `--${name}=${value}`)
}

function checkFound(step, found, asked) {
  const expected = step === 'readmissing' ? '0' : asked
  if (found !== expected) throw new Error(`db_bench found ${found} of ${asked} keys in ${step}`)
}

/**
 * Runs the steps in one process. Resolves to a report for each step that prints one: its rate, and the time and peak
 * memory at its end. The peak is NaN if the process has ended by then.
 */
export async function run(job, steps, settings) {
  const child = spawn('db_bench', flagsOf(job, steps, settings), { stdio: ['ignore', 'pipe', 'pipe'] })
  process.once('SIGTERM', () => child.kill())
  let errors = ''
  child.stderr.on('data', (text) => {
    errors = (errors + text).slice(-1000)
  })
  const reports = []
  createInterface(child.stdout).on('line', (line) => {
    const [, step, rate, found, asked] = line.match(REPORT) ?? []
    if (!step) return
    if (found) checkFound(step, found, asked)
    const peakBytes = child.exitCode === null ? peakMemoryBytes(child.pid) : Number.NaN
    reports.push({ rate: Number(rate), endSeconds: performance.now() / 1000, peakBytes })
  })
  const [status] = await once(child, 'close')
  if (status !== 0) throw new Error(`db_bench failed: ${errors}`)
  return reports
}

/** db_bench does not time a flush. One short read after it prints a report, which tells when it ended. */
export const FLUSH = ['flush', 'readseq']

/** The rate of a write step and the FLUSH after it, together. */
export function rateWithFlush(count, written, flushed) {
  return count / (count / written.rate + flushed.endSeconds - written.endSeconds)
}
