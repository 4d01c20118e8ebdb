// Runs the test files under the given folders (default: test/), with the runner of the runtime that runs this script.

import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join, resolve } from 'node:path'
import { bundleTests } from './bundle-tests.js'

const roots = process.argv.length > 2 ? process.argv.slice(2) : ['test']
const filesIn = (root) => readdirSync(root, { recursive: true }).map((name) => join(root, name))
// Node 20 cannot find .ts tests by itself, and Bun takes a relative path for a filter.
const files = roots
  .flatMap((root) => (root.endsWith('.ts') ? root : filesIn(root)))
  .filter((file) => file.endsWith('.test.ts'))
  .map((file) => resolve(file))
if (files.length === 0) throw new Error(`There are no tests in ${roots.join(', ')}.`)

const cores = availableParallelism()
const args = process.versions.bun
  ? ['test', '--timeout=300000', `--parallel=${cores}`, ...files]
  : [
      '--enable-source-maps',
      '--test',
      '--test-reporter=spec',
      `--test-concurrency=${cores}`,
      ...(await bundleTests(files)),
    ]
process.exit(spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1)
