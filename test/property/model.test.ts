import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { tempDirectory } from '../support/temp.js'
import { history, OPERATIONS } from './history.js'
import { Session } from './session.js'
import { runUntil, SCALE } from './settings.js'
import { Simulation } from './simulation.js'

test('random histories agree with sorted maps, with background jobs interleaved by the seed', async () => {
  const totals = { histories: 0 }
  const property = fc.asyncProperty(history(OPERATIONS, 200), async (drawn) => {
    await new Simulation(drawn.seed, totals).play(drawn, OPERATIONS)
    totals.histories++
  })
  await runUntil(12 * SCALE, 'histories', totals, property)
  assert.ok(totals['flush jobs'] > totals.histories && totals['compaction jobs'] > totals.histories)
})

test('random histories agree with sorted maps on the real disk, with workers and without', async (t) => {
  const totals = { histories: 0, 'workers started': 0 }
  process.on('worker', () => totals['workers started']++)
  const property = fc.asyncProperty(history(), fc.constantFrom(1, 2), async (drawn, count) => {
    for (const workers of [count, 0]) await new Session(tempDirectory(t), { workers }, totals).play(drawn, OPERATIONS)
    totals.histories++
  })
  await runUntil(4 * SCALE, 'workers started', totals, property)
  assert.ok(totals['flush jobs'] > totals.histories && totals['compaction jobs'] > totals.histories)
})
