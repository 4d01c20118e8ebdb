// The operations that change what a database holds.

import assert from 'node:assert/strict'
import fc from 'fast-check'
import * as draw from './arbitraries.js'
import { applyEffects, rowsOf, slotOf } from './model.js'
import { toBytes } from './session.js'

/**
 * By the name of the method, on a family and on a batch alike. `effects` gives the [key, value or null] pairs
 * that it leaves; `rows()` is what the family held before.
 */
const MUTATIONS = {
  put: { weight: 5, args: [draw.key, draw.value], effects: ([key, value]) => [[key, value]] },
  delete: { weight: 2, args: [draw.key], effects: ([key]) => [[key, null]] },
}

const mutation = draw.weighted(
  ...Object.entries(MUTATIONS).map(([method, { weight, args }]) => [
    weight,
    fc.tuple(draw.choice, fc.constant(method), ...args),
  ]),
)

function prepare(session, [choice, method, ...shapes]) {
  const args = shapes.map((shape) => (typeof shape === 'string' ? shape : draw.makeValue(shape, session.stamp++)))
  return { family: session.familyName(choice), method, args }
}

function effectsOf(session, changes) {
  const effects = []
  for (const { family, method, args } of changes) {
    const rows = () => {
      const state = session.model.latest()
      applyEffects(state, effects)
      return rowsOf(state, family)
    }
    for (const [key, value] of MUTATIONS[method].effects(args, rows)) effects.push([slotOf(family, key), value])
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
  createFamily: {
    weight: 4,
    args: fc.tuple(fc.constantFrom(...draw.FAMILY_NAMES), draw.familyOptions),
    async run(session, [name, options]) {
      if (session.db.columnFamilies.includes(name)) return
      await session.changeFamily(name, [[name, '']], () => session.db.columnFamily(name, options))
    },
  },
  dropFamily: {
    weight: 1,
    args: draw.choice,
    async run(session, choice) {
      const name = session.familyName(choice)
      if (name === 'default') return
      session.closeViews((view) => view.family === name)
      const effects = session.model.slotsOf(name).map((slot) => [slot, null])
      await session.changeFamily(name, effects, () => session.db.dropColumnFamily(name))
    },
  },
}
