import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { tempDirectory } from '../support/temp.js'

/** The suite leaves out the features that a store does not declare. With all of classic-level's, it has this many. */
const CLASSIC_LEVEL_ASSERTIONS = 5168

test("abstract-level's own suite passes whole", { timeout: 300_000 }, (t) => {
  const directory = tempDirectory(t)
  const child = fileURLToPath(new URL('conformance-child.js', import.meta.url))
  const options = { encoding: 'utf8', maxBuffer: 2 ** 26, timeout: 280_000 } as const
  const { status, stdout, stderr } = spawnSync(process.execPath, [child, directory], options)
  assert.deepEqual(stdout.match(/^not ok.*\n(?: .*\n)*/gm) ?? [], [])
  assert.equal(status, 0, stderr)
  const passed = Number(stdout.match(/^# pass +(\d+)$/m)?.[1])
  assert.ok(passed >= CLASSIC_LEVEL_ASSERTIONS, `${passed} assertions passed`)
})
