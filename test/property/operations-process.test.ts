import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { tempDirectory } from '../support/temp.js'
import { bundleScript } from './bundle.js'
import { history, OPERATIONS } from './history.js'
import { readJournal } from './journal.js'
import { allLogged, between, contentsOf, Mirror, openBeside, watchSnapshot } from './operations-watch.js'
import { Session } from './session.js'
import { runUntil, SCALE } from './settings.js'

// Each child begins with a reopen, the clock is its own, and an ingest would end the feed.
const { reopen: _reopen, tick: _tick, ingest: _ingest, ...STEPS } = OPERATIONS
const RETAINING = { walRetentionSize: 2 ** 30 }

const life = history(STEPS, 80).filter(({ steps }) => steps.length >= 30)

class Watcher {
  constructor(directory, reader, totals) {
    Object.assign(this, { journal: join(directory, 'journal'), reader, totals, mirror: new Mirror(reader) })
  }

  async look() {
    const { reader, journal, totals } = this
    const checkSnapshot = watchSnapshot(reader)
    const before = readJournal(journal).afterExit()
    await reader.catchUp()
    const after = readJournal(journal)
    // The model starts over when the child has opened the database.
    const hasReopened = after.entries.length < before.entries.length || !isSame(after.base, before.base)
    if (!hasReopened) between(before, after.entries).check(contentsOf(reader))
    checkSnapshot()
    if (reader.sequence > this.mirror.sequence) totals['catch-ups that found writes']++
    this.mirror = await this.mirror.advancedTo(reader)
  }
}

const isSame = (a, b) => JSON.stringify([...a]) === JSON.stringify([...b])

async function watchUntilKilled(script, directory, played, watcher) {
  const plan = { ...allLogged(played), killAtStep: 35 }
  writeFileSync(join(directory, 'plan'), JSON.stringify({ ...plan, options: { ...plan.options, ...RETAINING } }))
  const child = spawn(process.execPath, [script, directory], { timeout: 100_000, stdio: ['ignore', 'pipe', 'inherit'] })
  child.stdout.on('data', (text) => text.includes('kill me') && child.kill('SIGKILL'))
  const ended = once(child, 'close')
  try {
    while (child.exitCode === null && child.signalCode === null) await Promise.all([watcher.look(), sleep(100)])
  } finally {
    child.kill('SIGKILL')
    await ended
  }
  assert.equal(child.signalCode, 'SIGKILL')
  await watcher.look()
}

test('a reader and its feed follow writers in other processes, which compact files away and are killed', async (t) => {
  const script = bundleScript(new URL('kill-child.ts', import.meta.url), tempDirectory(t))
  const totals = { kills: 0, 'catch-ups that found writes': 0 }
  const property = fc.asyncProperty(fc.tuple(life, life), async (lives) => {
    const directory = tempDirectory(t)
    await new Session(join(directory, 'db'), RETAINING).play({ options: {}, steps: [] }, STEPS)
    const reader = await openBeside(join(directory, 'db'), { readOnly: true })
    try {
      const watcher = new Watcher(directory, reader, totals)
      for (const played of lives) await watchUntilKilled(script, directory, played, watcher)
      assert.deepEqual(await reader.verify(), [])
    } finally {
      await reader.close()
    }
    totals.kills += lives.length
  })
  // The instants do not repeat, so there is nothing to shrink.
  await runUntil(2 * SCALE, 'kills', totals, property, { numRuns: 1, endOnFailure: true })
  assert.ok(totals['catch-ups that found writes'] >= totals.kills)
})
