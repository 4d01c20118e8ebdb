// Runs the test files under the given folders (default: test/). Node 20 cannot find .ts tests by itself.

import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'

const roots = process.argv.length > 2 ? process.argv.slice(2) : ['test']
const testsIn = (root) => readdirSync(root, { recursive: true }).map((name) => join(root, name))
const files = roots.flatMap((root) => (root.endsWith('.ts') ? root : testsIn(root)))

const flags = ['--import=tsx', '--test', '--test-reporter=spec', `--test-concurrency=${availableParallelism()}`]
const { status } = spawnSync(process.execPath, [...flags, ...files.filter((file) => file.endsWith('.test.ts'))], {
  stdio: 'inherit',
})
process.exit(status ?? 1)
