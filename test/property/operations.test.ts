import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { history, OPERATIONS } from './history.js'
import { WATCHING, WatchedSimulation } from './operations-simulation.js'
import { allLogged } from './operations-watch.js'
import { runUntil, SCALE } from './settings.js'
import { CRASHES, FAULTS } from './simulation.js'

const UNITS = ['checkpoints', 'backups', 'feeds read', 'prepared transactions', 'crash points', 'faults']

const STEPS = {
  ...OPERATIONS,
  ...WATCHING,
  crash: { ...CRASHES.crash, weight: 2 },
  fault: { ...FAULTS.fault, weight: 4 },
}

test('checkpoints, backups, a reader and the feed agree with the model, through crashes and failed calls', async () => {
  const totals = { 'catch-ups': 0 }
  const property = fc.asyncProperty(history(STEPS, 90), (drawn) => {
    // An unlogged write ends the feed, so most histories have none.
    const played = drawn.seed % 3 === 0 ? drawn : allLogged(drawn)
    return new WatchedSimulation(drawn.seed, totals, { captureRate: 0.05 }).play(played, STEPS)
  })
  await runUntil(70 * SCALE, 'catch-ups', totals, property)
  for (const name of UNITS) assert.ok(totals[name] > 0, name)
})
