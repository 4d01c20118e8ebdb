// A history is options to open with, and steps. Each step is an operation from a table, its arguments, and the
// turns of the event loop that follow it. A new operation is one entry: { weight, args, run(session, args) }.

import assert from 'node:assert/strict'
import fc from 'fast-check'
import * as draw from './arbitraries.js'
import { slotOf } from './model.js'
import { encodeBounds, READS } from './reads.js'
import { WRITES } from './writes.js'

/** A call that is awaited, or left to run beside later steps. `secures` picks the earlier writes that it makes durable. */
function task(weight, call, { args = fc.constant(null), secures = (_entry, _family) => false } = {}) {
  return {
    weight,
    args: fc.tuple(draw.choice, fc.boolean(), args),
    async run(session, [choice, awaited, drawn]) {
      const { db } = session
      const family = session.familyName(choice)
      const done = session.startTask(() => call(db, db.columnFamily(family), drawn), {
        family,
        secures: (entry) => secures(entry, family),
      })
      if (awaited) await done
    },
  }
}

const touches = ({ effects }, family) => effects.some(([slot]) => slot.startsWith(slotOf(family, '')))

const UPKEEP = {
  flush: task(3, (_db, family) => family.flush(), { secures: touches }),
  flushAll: task(1, (db) => db.flush(), { secures: () => true }),
  compact: task(3, (_db, family, bounds) => family.compact(encodeBounds(bounds)), {
    args: draw.bounds,
    secures: touches,
  }),
  syncWal: task(2, (db) => db.syncWal(), { secures: ({ kind }) => kind === 'logged' }),
  idle: task(1, (db) => db.idle()),
  resume: task(1, (db) => db.resume()),
  verify: task(1, async (db) => assert.deepEqual(await db.verify(), [])),
  awaitWrites: { weight: 4, run: (session) => session.settle() },
  reopen: { weight: 2, args: draw.openOptions, run: (session, options) => session.reopen(options) },
}

export const OPERATIONS = { ...WRITES, ...READS, ...UPKEEP }

const pause = draw.weighted([5, fc.constant(0)], [4, fc.nat(3)], [1, fc.nat(30)])

/** Plain data, so that a failing history can be printed, and pasted into a test. */
export function history(operations = OPERATIONS, maxSteps = 120) {
  const steps = Object.entries(operations).map(([name, { weight, args = fc.constant(null) }]) => [
    weight,
    fc.tuple(fc.constant(name), args, pause),
  ])
  return fc.record(
    {
      seed: fc.nat(),
      options: draw.openOptions,
      steps: fc.array(draw.weighted(...steps), { maxLength: maxSteps, size: 'max' }),
    },
    { noNullPrototype: true },
  )
}
