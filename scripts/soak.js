// Runs the properties at 10 to 100 times their usual length, on every core, and prints what they came to.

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
const bundled = await bundleTests(properties.map(fileOf))
const bundles = Object.fromEntries(properties.map((property, i) => [property, bundled[i]]))

const totals = {}
let failures = 0

async function run({ property, seed, scale }) {
  const command = `VARVE_SEED=${seed} VARVE_SCALE=${scale} node scripts/test.js ${fileOf(property)}`
  const env = { ...process.env, VARVE_SEED: seed, VARVE_SCALE: scale }
  try {
    const { stdout } = await promisify(execFile)(process.execPath, [bundles[property]], { env, maxBuffer: 2 ** 28 })
    totals[property] ??= {}
    for (const [, name, count] of stdout.matchAll(/^total (.+): (\d+)$/gm)) {
      totals[property][name] = (totals[property][name] ?? 0) + Number(count)
    }
    console.log(`passed  ${command}`)
  } catch (error) {
    failures++
    console.log(`${error.stdout}${error.stderr}FAILED  ${command}`)
  }
}

async function work() {
  while (jobs.length > 0) await run(jobs.shift())
}

await Promise.all(Array.from({ length: availableParallelism() }, work))

console.log()
for (const [property, counts] of Object.entries(totals)) {
  const figures = Object.entries(counts).map(([name, count]) => `${count.toLocaleString('en')} ${name}`)
  console.log(`${property}: ${figures.join(', ')}`)
}
console.log(`${failures} failed, in ${Math.round(process.uptime())} s`)
process.exitCode = failures === 0 ? 0 : 1
