// The operations that change what a database holds.

import assert from 'node:assert/strict'
import { join } from 'node:path'
import fc from 'fast-check'
import { writeTableOn } from '../../src/db/table-files.js'
import { nodeFileSystem } from '../../src/fs/node-file-system.js'
import * as draw from './arbitraries.js'
import { clock, LASTING_FAMILIES, PASSING_FAMILIES, traitsOf } from './families.js'
import { applyEffects, isWithin, slotOf } from './model.js'
import { encodeBounds, READS } from './reads.js'
import { toBytes } from './session.js'

/** Mostly a few neighbours, so that the families do not stay empty. */
const rangeEnds = draw.weighted(
  [1, fc.tuple(draw.key, draw.key)],
  [3, fc.tuple(fc.nat(draw.NUMBERED_KEYS), fc.nat(30)).map(([at, more]) => [at, at + more].map(draw.numberedKey))],
)

/**
 * By the name of the method, on a family and on a batch alike. `effects` gives the [key, change] pairs that it
 * makes; `removing(bounds)` gives those that delete whatever the family may hold there.
 */
const MUTATIONS = {
  put: { weight: 10, args: fc.tuple(draw.key, draw.value), effects: ([key, value]) => [[key, value]] },
  delete: { weight: 4, args: fc.tuple(draw.key), effects: ([key]) => [[key, null]] },
  merge: { weight: 6, args: fc.tuple(draw.key, draw.value), effects: ([key, operand]) => [[key, [operand]]] },
  deleteRange: { weight: 2, args: rangeEnds, effects: ([gte, lt], removing) => removing({ gte, lt }) },
}

const mutation = draw.weighted(
  ...Object.entries(MUTATIONS).map(([method, { weight, args }]) => [
    weight,
    fc.tuple(draw.choice, fc.constant(method), args).map((parts) => parts.flat()),
  ]),
)

function prepare(session, [choice, wanted, key, second]) {
  const family = session.familyName(choice)
  const { compare, merge, shape, shapeOperand = shape } = traitsOf(family)
  const method = wanted === 'merge' && !merge ? 'put' : wanted
  session.count(`${method} calls`)
  if (method === 'delete') return { family, method, args: [key] }
  if (method === 'deleteRange') return { family, method, args: [key, second].sort(compare) }
  const value = draw.makeValue(second, session.stamp++)
  return { family, method, args: [key, method === 'merge' ? shapeOperand(value) : shape(value)] }
}

/** `staged` are the effects that the model has not been told of yet. */
function removals(session, family, bounds, staged = []) {
  const start = slotOf(family, '')
  const slots = [...session.model.slotsOf(family), ...staged.map(([slot]) => slot)]
  const keys = slots.flatMap((slot) => (slot.startsWith(start) ? slot.slice(start.length) : []))
  return keys.filter((key) => isWithin(family, key, bounds)).map((key) => [key, null])
}

const inFamily = (family, pairs) => pairs.map(([key, change]) => [slotOf(family, key), change])

function effectsOf(session, changes) {
  const effects = []
  for (const { family, method, args } of changes) {
    const removing = (bounds) => removals(session, family, bounds, effects)
    effects.push(...inFamily(family, MUTATIONS[method].effects(args, removing)))
  }
  return effects
}

/** Overwrites the arguments afterwards, which shows up a database that has not copied them. */
function callWithBytes(target, method, args, ...rest) {
  const buffers = args.map(toBytes)
  const result = target[method](...buffers, ...rest)
  for (const buffer of buffers) buffer.fill('!')
  return result
}

function writeOne(session, drawn, blocking, options) {
  const change = prepare(session, drawn)
  const family = session.db.columnFamily(change.family)
  const method = blocking ? `${change.method}Sync` : change.method
  session.write(effectsOf(session, [change]), options, () => callWithBytes(family, method, change.args, options))
}

function writeBatch(session, [items, blocking, options]) {
  const batch = session.db.batch()
  const changes = []
  const savepoints = []
  for (const item of items) {
    if (item === 'savepoint') {
      savepoints.push({ savepoint: batch.savepoint(), count: changes.length })
    } else if (item === 'rollback' || item === 'release') {
      const last = savepoints.pop()
      last?.savepoint[item]()
      if (last && item === 'rollback') changes.length = last.count
    } else {
      const change = prepare(session, item)
      callWithBytes(batch.in(session.db.columnFamily(change.family)), change.method, change.args)
      changes.push(change)
    }
  }
  assert.equal(batch.count, changes.length)
  session.write(effectsOf(session, changes), options, () =>
    blocking ? batch.writeSync(options) : batch.write(options),
  )
}

async function ingest(session, [choice, tables]) {
  const family = session.familyName(choice)
  const { options, compare } = traitsOf(family)
  const paths = []
  const changes = []
  for (const pairs of tables) {
    const sorted = [...new Map(pairs)].sort(([a], [b]) => compare(a, b))
    const puts = sorted.map((pair) => prepare(session, [choice, 'put', ...pair]))
    const path = join(session.path, `bulk-${session.stamp}`)
    const entries = puts.map(({ args }) => args.map(toBytes))
    await writeTableOn(session.fixedOptions.fs ?? nodeFileSystem, path, entries, options)
    paths.push(path)
    changes.push(...puts)
  }
  session.count('ingests')
  session.write(effectsOf(session, changes), { sync: true }, () => session.db.columnFamily(family).ingest(paths))
}

const tableOfPairs = fc.array(fc.tuple(draw.key, draw.value), { minLength: 1, maxLength: 12 })
const batchItem = draw.weighted([6, mutation], [1, fc.constantFrom('savepoint', 'savepoint', 'rollback', 'release')])
const oneWrite = fc.tuple(mutation, fc.boolean(), draw.writeOptions)

export const WRITES = {
  /** Several in one tick, so that promises queue up and blocking calls run into them. */
  write: {
    weight: 24,
    args: fc.array(oneWrite, { minLength: 1, maxLength: 4 }),
    run(session, writes) {
      for (const write of writes) writeOne(session, ...write)
    },
  },
  batch: {
    weight: 12,
    args: fc.tuple(fc.array(batchItem, { maxLength: 12 }), fc.boolean(), draw.writeOptions),
    run: writeBatch,
  },
  /** A run of puts or deletes, long enough to fill buffers and to deepen the tree. */
  sweep: {
    weight: 7,
    args: fc.tuple(draw.choice, fc.nat(draw.NUMBERED_KEYS), fc.nat(60), fc.nat(7), fc.nat(3), fc.boolean()),
    run(session, [choice, start, count, stride, size, blocking]) {
      for (let i = 0; i < count; i++) {
        const key = draw.numberedKey(start + i * stride)
        const change = size === 0 ? ['delete', key] : ['put', key, { length: size * 30, compressible: i % 2 === 0 }]
        writeOne(session, [choice, ...change], blocking, { sync: false })
      }
    },
  },
  /** Enough operands on one key for reads and jobs to take their shortcuts. */
  hotMerges: {
    weight: 3,
    args: fc.tuple(draw.choice, draw.key, fc.nat(40), fc.boolean()),
    async run(session, [choice, key, count, blocking]) {
      // All alike, or the model would have too many outcomes to try when any of them may be lost.
      const change = [choice, 'merge', key, { length: 0, compressible: false }]
      for (let i = 0; i < count; i++) writeOne(session, change, blocking, { sync: false })
      await READS.get.run(session, [[choice, null], [key]])
    },
  },
  clear: {
    weight: 2,
    args: fc.tuple(draw.choice, draw.bounds, draw.writeOptions),
    run(session, [choice, bounds, options]) {
      const family = session.familyName(choice)
      const effects = inFamily(family, removals(session, family, bounds))
      session.count('clears')
      session.write(effects, options, () => session.db.columnFamily(family).clear(encodeBounds(bounds), options))
    },
  },
  ingest: {
    weight: 3,
    args: fc.tuple(draw.choice, fc.array(tableOfPairs, { minLength: 1, maxLength: 3 })),
    run: ingest,
  },
  /** Time passes for snapshots too. What an open scan shows of an entry that expires meanwhile is left open. */
  tick: {
    weight: 2,
    async run(session) {
      await Promise.all(session.tasks)
      session.closeViews(({ family }) => family === 'expiring')
      clock.set(clock.ticks + 1)
      for (const { kind, state } of session.views) if (kind === 'snapshot') applyEffects(state, [...state])
    },
  },
  createFamily: {
    weight: 7,
    args: fc.tuple(fc.constantFrom(...PASSING_FAMILIES), draw.familyOptions),
    async run(session, [name, options]) {
      if (session.db.columnFamilies.includes(name)) return
      const create = () => session.db.columnFamily(name, { ...options, ...traitsOf(name).options })
      await session.changeFamily(name, [[name, '']], create)
    },
  },
  dropFamily: {
    weight: 1,
    args: draw.choice,
    async run(session, choice) {
      const name = session.familyName(choice)
      if (LASTING_FAMILIES.includes(name)) return
      session.closeViews((view) => view.family === name)
      const effects = session.model.slotsOf(name).map((slot) => [slot, null])
      await session.changeFamily(name, effects, () => session.db.dropColumnFamily(name))
    },
  },
}
