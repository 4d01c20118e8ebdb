// A CPU profile of the calling thread, over the timed parts of a workload only.

import { writeFileSync } from 'node:fs'
import { Session } from 'node:inspector/promises'
import { basename } from 'node:path'
import { observeTimedParts } from './measure.js'

const SAMPLING_MICROSECONDS = 200
const FUNCTIONS_SHOWN = 25

function printHottest({ nodes, samples }) {
  const hits = new Map()
  for (const { callFrame, hitCount = 0 } of nodes) {
    const place = callFrame.url && `${basename(callFrame.url)}:${callFrame.lineNumber + 1}`
    const name = `${callFrame.functionName || '(anonymous)'}  ${place}`
    hits.set(name, (hits.get(name) ?? 0) + hitCount)
  }
  for (const [name, count] of [...hits].sort((a, b) => b[1] - a[1]).slice(0, FUNCTIONS_SHOWN)) {
    console.error(`${((100 * count) / samples.length).toFixed(1).padStart(6)}%  ${name}`)
  }
}

/** Writes `<prefix>.cpuprofile`, then `<prefix>-2.cpuprofile` and so on if the workload has more timed parts. */
export async function profileTimedParts(prefix) {
  const session = new Session()
  session.connect()
  await session.post('Profiler.enable')
  await session.post('Profiler.setSamplingInterval', { interval: SAMPLING_MICROSECONDS })
  let parts = 0
  observeTimedParts({
    beforeAll: () => session.post('Profiler.start'),
    async afterAll() {
      const { profile } = await session.post('Profiler.stop')
      const file = `${prefix}${++parts > 1 ? `-${parts}` : ''}.cpuprofile`
      writeFileSync(file, JSON.stringify(profile))
      console.error(`\nSelf time, from ${file}:`)
      printHottest(profile)
    },
  })
}
