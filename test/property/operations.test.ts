import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { history, OPERATIONS } from './history.js'
import { WATCHING, WatchedSimulation } from './operations-simulation.js'
import { allLogged } from './operations-watch.js'
import { runUntil, SCALE } from './settings.js'
import { CRASHES, FAULTS } from './simulation.js'

const UNITS = ['checkpoints', 'backups', 'backups of readers', 'feeds read', 'prepared transactions']

async function watchUntil(catchUps, disturbances, unit) {
  const operations = { ...OPERATIONS, ...WATCHING, ...disturbances }
  const totals = { 'catch-ups': 0 }
  const property = fc.asyncProperty(history(operations, 90), (drawn) => {
    // An unlogged write ends the feed, so most histories have none.
    const played = drawn.seed % 3 === 0 ? drawn : allLogged(drawn)
    return new WatchedSimulation(drawn.seed, totals, { captureRate: 0.05 }).play(played, operations)
  })
  await runUntil(catchUps * SCALE, 'catch-ups', totals, property)
  for (const name of [...UNITS, unit]) assert.ok(totals[name] > 0, name)
}

test('checkpoints, backups, a reader and the feed agree with the model, through crashes', () =>
  watchUntil(50, CRASHES, 'crash points'))

test('they agree with it through failed calls and resumes too', () =>
  watchUntil(50, { ...FAULTS, crash: { ...CRASHES.crash, weight: 1 } }, 'faults'))
