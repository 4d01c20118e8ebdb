// The clock, and what else can be observed of a process from outside the store.

import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { Bench } from 'tinybench'

export const MIB = 2 ** 20

/** Set while profiling, and told when each timed part starts and ends. */
let observer

export function observeTimedParts(hooks) {
  observer = hooks
}

/**
 * Operations a second. `round` returns how many it did, and is repeated for `seconds`, at least once. The event loop
 * turns after each round, because the bindings free native memory there.
 */
export async function rateOf(round, seconds = 0, hooks = observer) {
  let operations = 0
  const timed = async () => {
    operations += await round()
    await setImmediate()
  }
  const bench = new Bench({ time: seconds * 1000, iterations: 1, warmup: false, throws: true })
  const [task] = await bench.add('round', timed, { async: true, ...hooks }).run()
  return (operations / task.result.totalTime) * 1000
}

/** Lets the JIT compile `round`, for half the time that it will be measured. */
export function warmUp(round, seconds) {
  return rateOf(round, seconds / 2, {})
}

export function percentile(samples, fraction) {
  const sorted = Float64Array.from(samples).sort()
  const position = (sorted.length - 1) * fraction
  return (sorted[Math.floor(position)] + sorted[Math.ceil(position)]) / 2
}

export function filesIn(directory) {
  return readdirSync(directory, { withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(directory, entry.name))
}

/** Counts neither the holes of a sparse file nor space reserved past a file's end. */
export function directoryBytes(directory) {
  return filesIn(directory).reduce((sum, file) => {
    const stats = statSync(file, { throwIfNoEntry: false })
    return stats ? sum + Math.min(stats.size, stats.blocks * 512) : sum
  }, 0)
}

/** NaN where there is no /proc, which the report shows as a gap. */
function procField(path, name) {
  if (process.platform !== 'linux') return Number.NaN
  return Number(readFileSync(path, 'utf8').match(new RegExp(`^${name}:\\s*(\\d+)`, 'm'))?.[1])
}

/** Bytes sent towards the disk by all threads of this process and by its finished children, through maps too. */
export const bytesWritten = () => procField('/proc/self/io', 'write_bytes')

export const peakMemoryBytes = (pid = 'self') => procField(`/proc/${pid}/status`, 'VmHWM') * 1024
