import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'

test('keys and values get their types from the encodings', () => {
  const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc')
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target esnext --types node'
  const file = fileURLToPath(new URL('inference.ts', import.meta.url))
  const { status, stdout, stderr } = spawnSync(process.execPath, [tsc, ...flags.split(' '), file], { encoding: 'utf8' })
  assert.equal(status, 0, stdout + stderr)
})
