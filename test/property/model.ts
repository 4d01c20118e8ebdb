// What a database must hold. Keys and values are latin1 strings, which order as their bytes do.
// A state is one map of slots: "family" says that the family exists, and "family/key" holds a value.

import assert from 'node:assert/strict'

export const slotOf = (family, key) => `${family}/${key}`

export const familiesOf = (state) => [...state.keys()].filter((slot) => !slot.includes('/')).sort()

function isWithin(key, { gt, gte, lt, lte, prefix }) {
  return !(key <= gt || key < gte || key >= lt || key > lte) && key.startsWith(prefix ?? '')
}

/** A family's [key, value] pairs, as a scan of the range must return them. */
export function rowsOf(state, family, range = {}) {
  const start = slotOf(family, '')
  const slots = [...state.keys()].filter((slot) => slot.startsWith(start)).sort()
  const rows = slots.map((slot) => [slot.slice(start.length), state.get(slot)]).filter(([key]) => isWithin(key, range))
  return (range.reverse ? rows.reverse() : rows).slice(0, range.limit)
}

export function applyEffects(state, effects) {
  for (const [slot, value] of effects) {
    if (value === null) state.delete(slot)
    else state.set(slot, value)
  }
}

/**
 * The state found by the last open, and the entries since. An entry's effects are [slot, value or null] pairs.
 * Its kind is 'logged', 'unlogged' (by `disableWal`) or 'family' (a creation or a drop). Its status is one of:
 *
 *   pending        there if any later write is
 *   acknowledged   there
 *   durable        there, also after power loss
 *   failed         not there
 *   optional       there or not
 */
export class Model {
  base = new Map([['default', '']])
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
    const state = new Map(this.base)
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
    const differs = ([slot, value]) => !explained.has(slot) && (found.get(slot) ?? null) !== value
    const describe = ([slot, value]) => `${brief(slot)} is ${brief(found.get(slot))} instead of ${brief(value)}`
    for (let index = this.entries.length - 1; index >= 0; index--) {
      const { kind, status, effects } = this.entries[index]
      if (status === 'failed' || (index >= length && kind !== 'family')) continue
      const wrong = effects.find(differs)
      if (!wrong) for (const [slot] of effects) explained.add(slot)
      else if (status !== 'optional') return `${describe(wrong)}, from entry ${index} (${kind}, ${status})`
    }
    const wrong = [...found.keys(), ...this.base.keys()]
      .map((slot) => [slot, this.base.get(slot) ?? null])
      .find(differs)
    return wrong && `${describe(wrong)}, as at the last open`
  }

  copy(statusOf) {
    const entries = this.entries.map((entry) => ({ kind: entry.kind, effects: entry.effects, status: statusOf(entry) }))
    return Object.assign(new Model(), { base: this.base, entries })
  }
}

function brief(text) {
  if (typeof text !== 'string') return 'absent'
  return JSON.stringify(text.length > 40 ? `${text.slice(0, 20)}...${text.slice(-12)}` : text)
}
