// What a short-lived program pays before its first answer, beyond the start of the runtime.

import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { percentile } from '../measure.js'

const CHILD = fileURLToPath(new URL('../first-get.js', import.meta.url))
const STARTS = 5

const MILLISECONDS = { unit: 'ms', better: 'lower' }
const metrics = { import: MILLISECONDS, 'open and first get': MILLISECONDS, total: MILLISECONDS }

/** This process has loaded the store already, so each start is made by a new one. */
function run({ store, directory, data, entries }) {
  const id = Math.floor(entries / 2)
  const args = [CHILD, store, directory, Buffer.from(data.key(2 * id)).toString('hex'), String(entries)]
  const starts = Array.from({ length: STARTS }, () => JSON.parse(execFileSync(process.execPath, args)))
  for (const { value } of starts) assert.equal(value, Buffer.from(data.value(id)).toString('hex'))
  const median = (metric) =>
    percentile(
      starts.map((start) => start[metric]),
      0.5,
    )
  return Object.fromEntries(Object.keys(metrics).map((metric) => [metric, median(metric)]))
}

export const startup = [{ name: 'startup', start: 'copy', metrics, run }]
