import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { test } from 'node:test'
import fc from 'fast-check'
import { tempDirectory } from '../support/temp.js'
import { weighted } from './arbitraries.js'
import { bundleScript } from './bundle.js'
import { history, OPERATIONS } from './history.js'
import { readJournal } from './journal.js'
import { Session } from './session.js'
import { runUntil, SCALE } from './settings.js'

// A reopen would end the workers, and each child begins with one anyway. The clock does not pass from child to child.
const { reopen: _reopen, tick: _tick, ...WITHOUT_REOPENS } = OPERATIONS

const life = fc.record({
  played: history(WITHOUT_REOPENS).filter(({ steps }) => steps.length >= 30),
  // At step 0 the kill lands in the recovery.
  killAtStep: weighted([1, fc.constant(0)], [4, fc.integer({ min: 5, max: 60 })]),
  delayMs: fc.nat(40),
})

/** Returns whether the child had started a worker. */
async function liveAndDie(script, directory, { played, killAtStep, delayMs }) {
  writeFileSync(join(directory, 'plan'), JSON.stringify({ ...played, killAtStep }))
  const child = spawn(process.execPath, [script, directory], { timeout: 100_000 })
  let complaints = ''
  child.stderr.on('data', (text) => {
    complaints += text
  })
  let hadWorkers = false
  createInterface(child.stdout).on('line', (line) => {
    if (line === 'worker') hadWorkers = true
    else setTimeout(() => child.kill('SIGKILL'), delayMs)
  })
  const [, signal] = await once(child, 'close')
  assert.equal(signal, 'SIGKILL', complaints)
  return hadWorkers
}

test('processes with workers are killed one after another, and no acknowledged write is lost', async (t) => {
  const script = bundleScript(new URL('kill-child.ts', import.meta.url), tempDirectory(t))
  const totals = { kills: 0, 'kills with workers': 0, 'keys found': 0 }
  const property = fc.asyncProperty(fc.array(life, { minLength: 5, maxLength: 5 }), async (lives) => {
    const directory = tempDirectory(t)
    for (const each of lives) if (await liveAndDie(script, directory, each)) totals['kills with workers']++
    const heir = new Session(join(directory, 'db'), {})
    heir.model = readJournal(join(directory, 'journal'))
    await heir.play({ options: {}, steps: [['verify', [0, true, null], 0]] }, OPERATIONS)
    totals.kills += lives.length
    totals['keys found'] += heir.model.base.size
  })
  // The instant of a kill does not repeat, so there is nothing to shrink.
  await runUntil(5 * SCALE, 'kills', totals, property, { numRuns: 1, endOnFailure: true })
  assert.ok(totals['keys found'] > totals.kills && totals['kills with workers'] > 0)
})
