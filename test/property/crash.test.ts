import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { history, OPERATIONS } from './history.js'
import { runUntil, SCALE } from './settings.js'
import { CRASHES, PATH, Simulation } from './simulation.js'

const WITH_CRASHES = { ...OPERATIONS, ...CRASHES }

async function crashUntil(goal, settings, parameters = {}) {
  const totals = { 'crash points': 0 }
  const property = fc.asyncProperty(history(WITH_CRASHES, 90), (drawn) =>
    new Simulation(drawn.seed, totals, { captureRate: 1, ...settings }).play(drawn, WITH_CRASHES),
  )
  await runUntil(goal, 'crash points', totals, property, parameters)
  return totals
}

test('after a crash at any file-system call, a prefix of the history is left that holds all it must', async () => {
  const totals = await crashUntil(2000 * SCALE, {})
  assert.ok(totals['crash points'] >= 2000 * SCALE)
  assert.ok(totals['crash points in recovery'] >= 100 * SCALE)
})

const SYNCS = {
  logs: (path) => path.endsWith('.log'),
  tables: (path) => path.endsWith('.sst'),
  manifests: (path) => path.includes('MANIFEST-'),
  'the directory': (path) => path === PATH,
}

for (const [name, ignoresSync] of Object.entries(SYNCS)) {
  test(`that property fails on a disk that does not sync ${name}`, () =>
    assert.rejects(crashUntil(20_000, { ignoresSync }, { endOnFailure: true }), /No prefix of the history|is damaged/))
}
