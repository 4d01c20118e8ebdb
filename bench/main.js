// The benchmark's command line.

import { readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { parseArgs } from 'node:util'
import { drawChart } from './chart.js'
import { BATCH_SIZE, MAX_ENTRIES } from './data.js'
import { describeSetup, hasDbBench, installPeers } from './peers.js'
import { formatReport } from './report.js'
import { runPlan } from './runner.js'
import { STORES } from './stores/index.js'
import { SUITES } from './suites/index.js'

const USAGE = `Usage: npm run bench -- [options]

  --peers             Also run the peers, installing them under bench/, with everything on Node 24
  --suite NAME        ${Object.keys(SUITES).join(', ')} (default core)
  --only A,B          Only these workloads
  --stores A,B        Only these of ${Object.keys(STORES).join(', ')}
  --runs N            Interleaved runs to take the median of (default 3; 1 for the large suite)
  --size N            Entries, such as 200k or 2m (default 1m)
  --seconds N         How long to measure a workload that has no set length (default 0.5; 2 with --peers)
  --options JSON      More open options for varve, such as '{"workers":0}'
  --profile WORKLOAD  Profile varve's calling thread on one workload, and print the hottest functions
  --dir PATH          Where the databases and profiles go (default: the temporary directory)
  --json              Print JSON, with every sample, instead of tables
  --chart FILE        Also draw the ratios as an SVG
  --from FILE         Run nothing, and report on the saved output of --json`

const SWITCHES = ['peers', 'json', 'help']
const SETTINGS = ['suite', 'only', 'stores', 'runs', 'size', 'seconds', 'options', 'profile', 'dir', 'chart', 'from']

function choose(option, wanted, known) {
  const unknown = wanted.find((name) => !known.includes(name))
  if (unknown !== undefined) throw new Error(`--${option}: "${unknown}" is not one of ${known.join(', ')}`)
  return known.filter((name) => wanted.includes(name))
}

function positive(option, text, step) {
  const [, digits, suffix] = text.toLowerCase().match(/^([\d.]+)([km]?)$/) ?? []
  const number = Number(`${digits}e${{ k: 3, m: 6 }[suffix] ?? 0}`)
  if (number > 0 && (step === undefined || number % step === 0)) return number
  throw new Error(`--${option} must be a positive ${step > 1 ? `multiple of ${step}` : step ? 'integer' : 'number'}`)
}

function chooseStores(args) {
  const all = Object.keys(STORES)
  const stores = choose('stores', args.stores?.split(',') ?? (args.peers && !args.profile ? all : ['varve']), all)
  if (!stores.includes('db_bench') || hasDbBench()) return stores
  console.error("Leaving out db_bench, which is not installed. Debian's rocksdb-tools has it.")
  return stores.filter((store) => store !== 'db_bench')
}

function checkChartable(stores) {
  if (stores.includes('varve') && stores.some((store) => !store.startsWith('varve'))) return
  throw new Error('--chart draws ratios, so it needs varve and a peer: add --peers')
}

async function measure(args) {
  const [suite] = choose('suite', [args.suite ?? 'core'], Object.keys(SUITES))
  const known = SUITES[suite].workloads.map(({ name }) => name)
  const wanted = args.profile ? [args.profile] : (args.only?.split(',') ?? known)
  const names = choose(args.profile ? 'profile' : 'only', wanted, known)
  const stores = chooseStores(args)
  if (args.chart) checkChartable(stores)
  const workloads = SUITES[suite].workloads.filter(({ name }) => names.includes(name))

  const entries = positive('size', args.size ?? '1m', BATCH_SIZE)
  const largest = MAX_ENTRIES / Math.max(1, ...workloads.map(({ scale = 1 }) => scale))
  if (entries > largest) throw new Error(`--size can be at most ${largest} here`)
  const runs = positive('runs', args.runs ?? `${args.profile ? 1 : SUITES[suite].runs}`, 1)
  const seconds = positive('seconds', args.seconds ?? (args.peers ? '2' : '0.5'))
  const varveOptions = args.options && JSON.parse(args.options)
  const runtimes = args.peers || stores.some((store) => store !== 'varve') ? installPeers() : { node: process.execPath }

  const plan = { suite, stores, entries, runs, seconds, varveOptions }
  const rows = await runPlan({ ...plan, workloads, runtimes, directory: args.dir ?? tmpdir(), profile: args.profile })
  return { ...plan, ...describeSetup(stores, runtimes), rows }
}

async function main() {
  const options = Object.fromEntries([
    ...SWITCHES.map((name) => [name, { type: 'boolean' }]),
    ...SETTINGS.map((name) => [name, { type: 'string' }]),
  ])
  const args = parseArgs({ options }).values
  if (args.help) return console.log(USAGE)
  const report = args.from ? JSON.parse(readFileSync(args.from, 'utf8')) : await measure(args)
  console.log(args.json ? JSON.stringify(report, null, 2) : `\n${formatReport(report)}`)
  if (args.chart) {
    checkChartable(report.stores)
    writeFileSync(args.chart, drawChart(report))
  }
}

main().catch((error) => {
  console.error(`\n${error.message}\nnpm run bench -- --help lists the options.`)
  process.exitCode = 1
})
