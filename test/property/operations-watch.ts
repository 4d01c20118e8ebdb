// What copies, readers and feeds of a history's database must show.

import assert from 'node:assert/strict'
import { open } from '../../src/index.js'
import { traitsOf } from './families.js'
import { applyEffects, isWithin, Model, slotOf } from './model.js'
import { Session, toText } from './session.js'

/** Only plugins are named: the other settings must come with the files. */
export function openBeside(path, options) {
  const columnFamilies = { plugged: traitsOf('plugged').options }
  return open(path, {
    keyEncoding: 'binary',
    valueEncoding: 'binary',
    createIfMissing: false,
    columnFamilies,
    ...options,
  })
}

export const contentsOf = (db) => Session.prototype.contents.call({ db })

/** The same history with every write logged. */
export function allLogged(item) {
  if (Array.isArray(item)) return item.map(allLogged)
  if (typeof item !== 'object' || item === null) return item
  const kept = Object.entries(item).filter(([name]) => name !== 'disableWal')
  return Object.fromEntries(kept.map(([name, value]) => [name, allLogged(value)]))
}

/** For a look at some instant since `earlier`: what was promised then, and any prefix of the entries after it. */
export function between(earlier, entries) {
  const later = entries.slice(earlier.entries.length).map(({ kind, effects, status }) => {
    return { kind, effects, status: kind === 'family' || status === 'failed' ? 'optional' : 'pending' }
  })
  return Object.assign(new Model(), { base: earlier.base, entries: [...earlier.entries, ...later] })
}

const familyIds = (db) => new Map(db.columnFamilies.map((name) => [name, db.engine.familyNamed(name).id]))

/** A state that nothing but the change feed moves on. */
export class Mirror {
  constructor(db, sequence = db.sequence, state = contentsOf(db)) {
    Object.assign(this, { sequence, state, ids: familyIds(db) })
  }

  /** Asserts that the feed leads from this mirror to what `db` holds now, and returns the mirror there. */
  async advancedTo(db) {
    const now = new Mirror(db)
    const state = new Map([...now.ids.keys()].map((name) => [name, '']))
    const survives = ([slot]) => this.ids.get(slot.split('/')[0]) === now.ids.get(slot.split('/')[0])
    applyEffects(state, [...this.state].filter(survives))
    let { sequence } = this
    for await (const change of db.changes({ since: sequence })) {
      assert.ok(change.sequence >= sequence + Math.max(1, change.operations.length))
      sequence = change.sequence
      for (const operation of change.operations) applyEffects(state, effectsOf(operation, state))
    }
    assert.equal(sequence, now.sequence)
    assert.deepEqual(state, now.state)
    return now
  }
}

function effectsOf({ type, family, key, value, end }, state) {
  const changes = { put: toText(value), merge: [toText(value)], delete: null }
  if (type in changes) return [[slotOf(family, toText(key)), changes[type]]]
  const start = slotOf(family, '')
  const bounds = { gte: toText(key), lt: toText(end) }
  const doomed = [...state.keys()].filter(
    (slot) => slot.startsWith(start) && isWithin(family, slot.slice(start.length), bounds),
  )
  return doomed.map((slot) => [slot, null])
}

/** Returns a check that the snapshot still shows what it does now. The clock may move, so 'expiring' is left out. */
export function watchSnapshot(db) {
  const snapshot = db.snapshot()
  const ids = familyIds(db)
  const rowsIn = (name) => snapshot.in(db.columnFamily(name)).entries().toArray()
  const rows = new Map(db.columnFamilies.map((name) => [name, db.columnFamily(name).entries().toArray()]))
  return () => {
    for (const [name, id] of familyIds(db)) {
      if (name !== 'expiring') assert.deepEqual(rowsIn(name), id === ids.get(name) ? rows.get(name) : [])
    }
    snapshot.release()
  }
}
