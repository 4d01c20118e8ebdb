import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { bundleScript } from '../property/bundle.js'
import { tempDirectory } from '../support/temp.js'

/** Only turns a hang into a failure. */
const HANG_MS = 60_000

for (const [behaviour, scenario, keys] of [
  ['an idle database lets the process exit, with a scan, a snapshot and workers left open', 'idle', 600],
  ['a pending synced write keeps the process alive', 'synced', 1],
  ['writes that wait for workers keep the process alive', 'stalled', 600],
]) {
  test(behaviour, async (t) => {
    const script = bundleScript(new URL('exit-child.ts', import.meta.url), tempDirectory(t))
    const path = tempDirectory(t)
    const child = spawnSync(process.execPath, [script, path, scenario], { encoding: 'utf8', timeout: HANG_MS })
    assert.deepEqual([child.status, child.stdout, child.stderr], [0, `${keys} acknowledged\n`, ''])
    const db = await open(path)
    const found = db.keys().toArray().length
    await db.close()
    assert.equal(found, keys)
  })
}
