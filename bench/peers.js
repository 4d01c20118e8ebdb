// Installing the peers and their runtimes, and saying what a run was made with.

import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { availableParallelism, cpus, totalmem } from 'node:os'
import { fileURLToPath } from 'node:url'
import { STORES } from './stores/index.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const readJson = (path) => JSON.parse(readFileSync(here(path), 'utf8'))
const versionOf = (program) => spawnSync(program, ['--version'], { encoding: 'utf8' }).stdout?.match(/\d[\d.]+/)?.[0]

function installedVersion(name) {
  const path = `node_modules/${name}/package.json`
  return existsSync(here(path)) ? readJson(path).version : undefined
}

/** Installs what the lock file names, unless it is there, and returns the paths of the runtimes. */
export function installPeers() {
  const { packages } = readJson('package-lock.json')
  const names = Object.keys(packages[''].dependencies)
  if (names.some((name) => installedVersion(name) !== packages[`node_modules/${name}`].version)) {
    console.error('Installing the peers under bench/')
    execFileSync('npm', ['ci'], { cwd: here('.'), stdio: ['ignore', 2, 2], shell: process.platform === 'win32' })
  }
  const binary = (name) => here(`node_modules/${name}/${readJson(`node_modules/${name}/package.json`).bin[name]}`)
  return { node: binary('node'), bun: binary('bun') }
}

export const hasDbBench = () => versionOf('db_bench') !== undefined

export function describeSetup(stores, runtimes) {
  const nodeName = process.versions.bun && runtimes.node === process.execPath ? 'bun' : 'node'
  const versions = { [nodeName]: versionOf(runtimes.node) }
  for (const store of stores) {
    const { runtime, package: name } = STORES[store]
    if (runtime) versions[runtime] = versionOf(runtimes[runtime])
    else if (name) versions[store] = installedVersion(name)
    else versions[store] = store === 'varve' ? readJson('../package.json').version : versionOf(store)
  }
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`
  return { versions, machine: `${cpus()[0]?.model}, ${availableParallelism()} cores, ${memory}, ${process.platform}` }
}
