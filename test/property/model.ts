// What a database must hold. Keys and values are latin1 strings, which order as their bytes do.
// A state is one map of slots: "family" says that the family exists, and "family/key" holds a value.

import assert from 'node:assert/strict'
import { LASTING_FAMILIES, traitsOf, unlessExpired } from './families.js'

export const slotOf = (family, key) => `${family}/${key}`

export const familiesOf = (state) => [...state.keys()].filter((slot) => !slot.includes('/')).sort()

export function isWithin(family, key, { gt, gte, lt, lte, prefix }) {
  const { compare } = traitsOf(family)
  const from = (bound) => (bound === undefined ? Number.NaN : compare(key, bound))
  return !(from(gt) <= 0 || from(gte) < 0 || from(lt) >= 0 || from(lte) > 0) && key.startsWith(prefix ?? '')
}

/** A family's [key, value] pairs, as a scan of the range must return them. */
export function rowsOf(state, family, range = {}) {
  const start = slotOf(family, '')
  const keys = [...state.keys()].flatMap((slot) => (slot.startsWith(start) ? slot.slice(start.length) : []))
  const inRange = keys.filter((key) => isWithin(family, key, range)).sort(traitsOf(family).compare)
  const rows = inRange.map((key) => [key, state.get(start + key)])
  return (range.reverse ? rows.reverse() : rows).slice(0, range.limit)
}

/** A change is a value, null, or a list of operands. */
export function afterChange(slot, before, change) {
  if (!Array.isArray(change)) return unlessExpired(slot, change)
  const { merge } = traitsOf(slot.slice(0, slot.indexOf('/')))
  const merged = change.reduce((existing, operand) => merge(existing, operand), before)
  return unlessExpired(slot, merged)
}

export function applyEffects(state, effects) {
  for (const [slot, change] of effects) {
    const value = afterChange(slot, state.get(slot) ?? null, change)
    if (value === null) state.delete(slot)
    else state.set(slot, value)
  }
}

/** One change for each slot, with the same outcome. */
export function combined(effects) {
  const changes = new Map()
  for (const [slot, change] of effects) {
    const earlier = changes.has(slot) ? changes.get(slot) : []
    if (!Array.isArray(change)) changes.set(slot, change)
    else changes.set(slot, Array.isArray(earlier) ? [...earlier, ...change] : afterChange(slot, earlier, change))
  }
  return [...changes]
}

/**
 * The state found by the last open, and the entries since. An entry's effects are [slot, change] pairs.
 * Its kind is 'logged', 'unlogged' (by `disableWal`) or 'family' (a creation or a drop). Its status is one of:
 *
 *   pending        there if any later write is
 *   acknowledged   there
 *   durable        there, also after power loss
 *   failed         not there
 *   optional       there or not
 */
export class Model {
  base = new Map(LASTING_FAMILIES.map((name) => [name, '']))
  entries = []
  /** Hears of every change, so that another process can rebuild the model with `apply`. */
  onEvent = undefined

  apply(event) {
    this.onEvent?.(event)
    if (event.issue) this.entries.push({ ...event.issue, status: 'pending' })
    for (const index of event.indexes ?? []) this.entries[index].status = event.status
    if (event.base) {
      this.base = new Map(event.base)
      this.entries = []
    }
  }

  /** Returns the entry's index. */
  issue(kind, effects) {
    this.apply({ issue: { kind, effects } })
    return this.entries.length - 1
  }

  mark(indexes, status) {
    this.apply({ indexes, status })
  }

  /** The indexes of the entries that are acknowledged but not yet durable. */
  acknowledged(filter = (_entry, _index) => true) {
    return this.entries.flatMap((entry, i) => (entry.status === 'acknowledged' && filter(entry, i) ? i : []))
  }

  /** The state once all pending entries have succeeded. */
  latest() {
    const state = new Map()
    applyEffects(state, this.base)
    for (const { status, effects } of this.entries) if (status !== 'failed') applyEffects(state, effects)
    return state
  }

  /** Every slot that the family may hold on disk. */
  slotsOf(family) {
    const slots = new Set([
      ...this.base.keys(),
      ...this.entries.flatMap(({ effects }) => effects.map(([slot]) => slot)),
    ])
    return [...slots].filter((slot) => slot === family || slot.startsWith(slotOf(family, '')))
  }

  /** What is still promised if the process ends now. */
  afterExit() {
    const isUnsure = ({ kind, status }) => status === 'failed' || (kind !== 'logged' && status !== 'durable')
    return this.copy((entry) => (isUnsure(entry) ? 'optional' : entry.status))
  }

  afterPowerLoss() {
    return this.afterExit().copy(({ status }) => (status === 'acknowledged' ? 'pending' : status))
  }

  /** Asserts that `found` is what some prefix of the history leaves, and that this prefix holds all it must. */
  check(found) {
    const isPromised = ({ kind, status }) => kind !== 'family' && (status === 'acknowledged' || status === 'durable')
    const shortest = this.entries.findLastIndex(isPromised) + 1
    for (let length = this.entries.length; length >= shortest; length--) if (!this.mismatch(found, length)) return
    const reasons = [shortest, this.entries.length].map((length) => `with ${length}, ${this.mismatch(found, length)}`)
    assert.fail(`No prefix of the history explains the database: ${reasons.join('; ')}`)
  }

  /** Walks back from the newest entry, as each slot shows the last one that set it. */
  mismatch(found, length) {
    const explained = new Set()
    const differsAt =
      (index) =>
      ([slot, change]) =>
        !explained.has(slot) && !this.outcomes(slot, change, index).includes(found.get(slot) ?? null)
    const describe = ([slot, value]) => `${brief(slot)} is ${brief(found.get(slot))} instead of ${brief(value)}`
    for (let index = this.entries.length - 1; index >= 0; index--) {
      const { kind, status, effects } = this.entries[index]
      if (status === 'failed' || (index >= length && kind !== 'family')) continue
      const wrong = effects.find(differsAt(index))
      if (!wrong) for (const [slot] of effects) explained.add(slot)
      else if (status !== 'optional') return `${describe(wrong)}, from entry ${index} (${kind}, ${status})`
    }
    const wrong = [...found.keys(), ...this.base.keys()]
      .map((slot) => [slot, this.base.get(slot) ?? null])
      .find(differsAt(0))
    return wrong && `${describe(wrong)}, as at the last open`
  }

  /** What the change of an entry may leave. Only operands depend on the entries before it. */
  outcomes(slot, change, index) {
    const before = Array.isArray(change) ? this.valuesBefore(slot, index) : [null]
    return before.map((value) => afterChange(slot, value, change))
  }

  valuesBefore(slot, index) {
    let values = [unlessExpired(slot, this.base.get(slot) ?? null)]
    for (const { status, effects } of this.entries.slice(0, index)) {
      const effect = status !== 'failed' && effects.find(([other]) => other === slot)
      if (!effect) continue
      const after = values.map((value) => afterChange(slot, value, effect[1]))
      values = [...new Set(status === 'optional' ? [...values, ...after] : after)]
    }
    return values
  }

  copy(statusOf) {
    const entries = this.entries.map((entry) => ({ kind: entry.kind, effects: entry.effects, status: statusOf(entry) }))
    return Object.assign(new Model(), { base: this.base, entries })
  }
}

function brief(text) {
  if (Array.isArray(text)) return `a merge of ${text.map(brief).join(' and ')}`
  if (typeof text !== 'string') return 'absent'
  return JSON.stringify(text.length > 40 ? `${text.slice(0, 20)}...${text.slice(-12)}` : text)
}
