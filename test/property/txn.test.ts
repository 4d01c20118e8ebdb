import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { choice, weighted, writeOptions } from './arbitraries.js'
import { runUntil, SCALE } from './settings.js'
import { KEYS } from './txn-model.js'
import { FAMILIES, Interleaving } from './txn-session.js'

const LEVELS = ['read-committed', 'snapshot', 'serializable']

const oneOf = fc.constantFrom
const some = (item, maxLength) => fc.array(item, { minLength: 1, maxLength })
const key = oneOf(...KEYS)
const family = oneOf(...FAMILIES)
const write = fc.tuple(
  family,
  oneOf('put', 'put', 'put', 'put', 'merge', 'merge', 'delete', 'delete', 'deleteRange'),
  key,
  key,
)
const bounds = fc.dictionary(oneOf('gt', 'gte', 'lt', 'lte', 'prefix'), key, { maxKeys: 2, noNullPrototype: true })
const moves = some(
  fc.tuple(oneOf('first', 'last', 'seek', 'seek', 'seekForPrev', 'next', 'next', 'prev', 'prev'), key),
  4,
)
const scanOptions = fc.record({ reverse: fc.boolean(), limit: oneOf(undefined, undefined, 0, 1, 2) })

const options = fc.record({
  writeBufferSize: oneOf(256, 4096, 32_768),
  blockSize: oneOf(1, 4096),
  targetFileSize: oneOf(256, 8192),
  levelBaseSize: oneOf(512, 16_384),
  bloomBitsPerKey: oneOf(0, 10),
  compaction: oneOf('leveled', 'leveled', 'universal'),
  minBlobSize: oneOf(undefined, undefined, 4),
})

/** By the name of the session's method: a weight, and the arguments. */
const STEPS = {
  plain: [8, write, fc.boolean(), writeOptions],
  clear: [1, family, bounds],
  ingest: [1, family, fc.uniqueArray(key, { minLength: 1, maxLength: 3 })],
  upkeep: [3, family, oneOf('flush', 'compact'), fc.boolean()],
  pause: [2, fc.nat(4)],
  stage: [14, choice, some(write, 2)],
  get: [10, choice, family, oneOf('get', 'get', 'has', 'getMany', 'getForUpdate'), some(key, 2)],
  startWalk: [8, choice, family, bounds, fc.option(scanOptions, { freq: 2 }), moves],
  walk: [6, choice, choice, moves],
  undoUnderWalk: [3, choice, some(write, 3), bounds, fc.option(scanOptions, { freq: 2 }), moves],
  savepoint: [3, choice],
  endSavepoint: [3, choice, choice, oneOf('rollback', 'rollback', 'release')],
  nested: [2, choice, some(fc.tuple(write, fc.boolean()), 3)],
  commit: [
    10,
    choice,
    oneOf('commit', 'commit', 'commit', 'commit', 'commitSync', 'prepare', 'rollback'),
    writeOptions,
  ],
}

async function interleaveUntil(goal, unit, table) {
  const steps = Object.entries(table).map(([name, [weight, ...args]]) => [weight, fc.tuple(fc.constant(name), ...args)])
  const history = fc.record({
    options,
    steps: fc.array(weighted(...steps), { maxLength: 300, size: 'max' }),
  })
  const totals = { [unit]: 0 }
  const property = fc.asyncProperty(history, (drawn) => new Interleaving(totals).play(drawn))
  await runUntil(goal * SCALE, unit, totals, property)
  return totals
}

test('transactions read what the model reads, and commit exactly when it lets them', async () => {
  const totals = await interleaveUntil(350, 'commits', {
    ...STEPS,
    duel: [10, write, bounds, fc.option(scanOptions, { freq: 2 }), moves],
    begin: [12, oneOf(...LEVELS, 'serializable')],
  })
  for (const level of LEVELS) assert.ok(totals[`${level}: commits`] > 0, level)
  assert.ok(totals['snapshot: conflicts'] > 0 && totals['serializable: conflicts'] > 0)
  assert.ok(totals['conflicts with writes queued'] > 0)
})

test('a batch with an index reads as the model does, while it is written to and rolled back under its scans', async () => {
  const totals = await interleaveUntil(600, 'moves', {
    ...STEPS,
    begin: [2, oneOf('batch', 'batch over a snapshot')],
    stage: [14, choice, some(write, 6)],
    walk: [20, choice, choice, moves],
    clearBatch: [1, choice],
    commit: [1, choice, oneOf('commit', 'commitSync'), writeOptions],
  })
  assert.ok(totals['batch: commits'] > 0 && totals['batch over a snapshot: commits'] > 0)
})
