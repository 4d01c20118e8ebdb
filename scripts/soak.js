// Runs the properties at 10 to 100 times their usual length, on every core, and prints what they came to.
// Then it runs the largest writes, which need too much memory for `npm test`.

import { execFile } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { availableParallelism } from 'node:os'
import { promisify } from 'node:util'
import { bundleTests } from './bundle-tests.js'

const SCALE = Number(process.env.VARVE_SCALE ?? 50)
const FIRST_SEED = Number(process.env.VARVE_SEED ?? randomInt(1, 1e6))
/** Several short processes keep all cores busy to the end, and make a failure quick to repeat. */
const SCALE_PER_PROCESS = 5

/** At the default scale: 100,000 crash points and 500 kills. */
const SHARES = { crash: 1, kill: 2, fault: 0.2, model: 0.2, txn: 0.2, bank: 0.2, operations: 0.2 }

const LARGEST_WRITES = 'test/db/limits.soak.ts'

const jobs = Object.entries(SHARES).flatMap(([property, share]) =>
  Array.from({ length: Math.ceil(SCALE / SCALE_PER_PROCESS) }, (_, index) => ({
    property,
    seed: FIRST_SEED + index,
    scale: Math.ceil(share * Math.min(SCALE_PER_PROCESS, SCALE - index * SCALE_PER_PROCESS)),
  })),
)
if (jobs.length === 0) throw new Error('VARVE_SCALE must be a positive integer.')

const fileOf = (property) => `test/property/${property}.test.ts`
const properties = Object.keys(SHARES)
const [largestWrites, ...bundled] = await bundleTests([LARGEST_WRITES, ...properties.map(fileOf)])
const bundles = Object.fromEntries(properties.map((property, i) => [property, bundled[i]]))

const totals = {}
let failures = 0

/** Returns what the bundle printed, or nothing if it failed. `command` is how to repeat it. */
async function runBundle(bundle, command, env = process.env) {
  try {
    const { stdout } = await promisify(execFile)(process.execPath, [bundle], { env, maxBuffer: 2 ** 28 })
    console.log(`passed  ${command}`)
    return stdout
  } catch (error) {
    failures++
    console.log(`${error.stdout}${error.stderr}FAILED  ${command}`)
    return ''
  }
}

async function run({ property, seed, scale }) {
  const command = `VARVE_SEED=${seed} VARVE_SCALE=${scale} node scripts/test.js ${fileOf(property)}`
  const printed = await runBundle(bundles[property], command, { ...process.env, VARVE_SEED: seed, VARVE_SCALE: scale })
  for (const [, name, count] of printed.matchAll(/^total (.+): (\d+)$/gm)) {
    totals[property] ??= {}
    totals[property][name] = (totals[property][name] ?? 0) + Number(count)
  }
}

async function work() {
  while (jobs.length > 0) await run(jobs.shift())
}

await Promise.all(Array.from({ length: availableParallelism() }, work))
await runBundle(largestWrites, `npx tsx ${LARGEST_WRITES}`)

console.log()
for (const [property, counts] of Object.entries(totals)) {
  const figures = Object.entries(counts).map(([name, count]) => `${count.toLocaleString('en')} ${name}`)
  console.log(`${property}: ${figures.join(', ')}`)
}
console.log(`${failures} failed, in ${Math.round(process.uptime())} s`)
process.exitCode = failures === 0 ? 0 : 1
