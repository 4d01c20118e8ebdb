import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Brake, LEVEL_0_LIMIT } from '../../src/engine/brake.js'

const MIB = 1024 * 1024

/** How long a writer of 64 KiB has to wait for a family in this state. */
function waitFor({ tables = 0, sealed = 0, fullness = 0, compaction = 'leveled' }) {
  const brake = new Brake()
  const settings = { compaction, writeBufferSize: MIB }
  const levels = [Array(tables)]
  brake.review([{ settings, version: { levels }, sealed: Array(sealed), active: { bytes: fullness * MIB } }])
  brake.charge(64 * 1024)
  return brake.takeWaitMs()
}

const rises = (waits) => waits.every((wait, i) => wait > (waits[i - 1] ?? 0))

test('writers do not wait while background work keeps up', () => {
  assert.equal(waitFor({ tables: 8, fullness: 0.99 }), 0)
  assert.equal(waitFor({ sealed: 1, fullness: 0.5 }), 0)
  assert.equal(waitFor({ tables: 500, compaction: { fifoMaxBytes: 1 } }), 0)
})

test('waits grow with the backlog, and stay short', () => {
  const byTables = [12, 15, LEVEL_0_LIMIT - 1].map((tables) => waitFor({ tables }))
  const byFullness = [0.85, 0.9, 0.99].map((fullness) => waitFor({ sealed: 1, fullness }))
  assert.ok(rises(byTables) && rises(byFullness), `${byTables} and ${byFullness}`)
  assert.ok(Math.max(...byTables, ...byFullness) < 10)
})
