// Finds and runs real RocksDB. Debian's rocksdb-tools has 7.8; `npm ci --prefix bench` brings RocksDB 11.

import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))
const isInstalled = (program) => spawnSync(program, ['--version']).error === undefined

export const NODE_24 = pathOf('../../bench/node_modules/node/bin/node')

export const ROCKSDB_7 = {
  isPresent: isInstalled('ldb') && isInstalled('sst_dump'),
  advice: 'ldb and sst_dump are missing: install rocksdb-tools',
}

export const ROCKSDB_11 = {
  isPresent: existsSync(NODE_24) && existsSync(pathOf('../../bench/node_modules/@harperfast/rocksdb-js')),
  advice: 'RocksDB 11 is missing: run npm ci --prefix bench',
}

/** A test that needs tools. Without them it is skipped, except in CI, where it fails. */
export function testWith(tools, name, body) {
  const advice = tools.find(({ isPresent }) => !isPresent)?.advice
  if (advice === undefined) test(name, { timeout: 120_000 }, body)
  else if (process.env.CI) test(name, () => assert.fail(advice))
  else test(name, { skip: advice }, body)
}

/** Returns the output. A word on stderr is a failure too, because sst_dump exits with 0 whatever it finds. */
export function run(program, args, input = '') {
  const options = { input, encoding: 'utf8', maxBuffer: 2 ** 30, timeout: 60_000 } as const
  const { error, status, signal, stdout, stderr } = spawnSync(program, args, options)
  if (status === 0 && stderr === '') return stdout
  const said = `${stderr || error?.message || ''}${stdout.slice(-200)}`
  throw new Error(`${program} ${args.join(' ')} ended with ${signal ?? status}: ${said}`)
}
