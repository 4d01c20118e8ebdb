import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { history, OPERATIONS } from './history.js'
import { runUntil, SCALE } from './settings.js'
import { CRASHES, FAULTS, Simulation } from './simulation.js'

// Crashes show what a failure left on the disk.
const WITH_FAULTS = { ...OPERATIONS, ...FAULTS, crash: { ...CRASHES.crash, weight: 1 } }

test('ENOSPC, EIO and EMFILE become VARVE_IO, lose nothing, and end with resume', async () => {
  const totals = { faults: 0 }
  const property = fc.asyncProperty(history(WITH_FAULTS, 90), (drawn) =>
    new Simulation(drawn.seed, totals, { captureRate: 0.1 }).play(drawn, WITH_FAULTS),
  )
  await runUntil(60 * SCALE, 'faults', totals, property)
  assert.ok(totals.resumes >= totals.faults / 4)
})
