// What each family of a history is like. Its name decides, so that the model knows it across drops and crashes.

import { plugin } from '../support/plugins.js'

const TTL_SECONDS = 10_000
/** A value outlives one tick, and not two. */
const TICK_MS = TTL_SECONDS * 600

const byBytes = (a, b) => (a < b ? -1 : a > b ? 1 : 0)
const asNumber = (text) => (text.length === 8 ? Buffer.from(text, 'latin1').readBigUInt64LE() : 0n)

const PLAIN = { options: {}, compare: byBytes, shape: (value) => value }

/** `merge(existing or null, operand)` models the operator, and `shape` makes a drawn value suit it. */
const FAMILIES = {
  default: {
    options: { mergeOperator: 'stringappend' },
    merge: (existing, operand) => (existing === null ? operand : `${existing},${operand}`),
  },
  reversed: {
    options: { comparator: 'reverse', mergeOperator: 'uint64add' },
    compare: (a, b) => byBytes(b, a),
    shapeOperand: (value) => value.slice(0, 8).padEnd(8, '\xff'),
    merge(existing, operand) {
      const sum = Buffer.alloc(8)
      sum.writeBigUInt64LE(BigInt.asUintN(64, asNumber(existing ?? '') + asNumber(operand)))
      return sum.toString('latin1')
    },
  },
  // Values begin with their tick. The greatest is then among the newest, however early the operands are folded.
  expiring: {
    options: { ttlSeconds: TTL_SECONDS, mergeOperator: 'max' },
    shape: (value) => `${String(clock.ticks).padStart(4, '0')}${value}`,
    merge: (existing, operand) => (byBytes(existing ?? '', operand) > 0 ? existing : operand),
  },
  plugged: {
    options: {
      comparator: plugin('shortest first', (a, b) => a.length - b.length || a.compare(b)),
      // Not associative: an operand must never be taken for a value.
      mergeOperator: plugin('bracket', (_key, existing, operands) =>
        Buffer.concat([existing ?? Buffer.from('none'), ...operands.flatMap((part) => [Buffer.from('<'), part])]),
      ),
      compactionFilter: plugin('copy some', (_key, value) => value.length % 2 === 0 || Buffer.from(value)),
    },
    compare: (a, b) => a.length - b.length || byBytes(a, b),
    merge: (existing, operand) => `${existing ?? 'none'}<${operand}`,
  },
  plain: {},
}

const TRAITS = new Map(Object.entries(FAMILIES).map(([name, traits]) => [name, { ...PLAIN, ...traits }]))
export const traitsOf = (family) => TRAITS.get(family) ?? PLAIN

/** Every open must name a family with plugins, and so creates it. */
export const LASTING_FAMILIES = ['default', 'plugged']
export const PASSING_FAMILIES = Object.keys(FAMILIES).filter((name) => !LASTING_FAMILIES.includes(name))

const realNow = Date.now

export const clock = {
  ticks: 0,
  set(ticks) {
    clock.ticks = ticks
    Date.now = ticks === 0 ? realNow : () => realNow() + ticks * TICK_MS
  },
}

/** The value as a read finds it now: null once it has expired. */
export function unlessExpired(slot, value) {
  return value && slot.startsWith('expiring/') && Number(value.slice(0, 4)) < clock.ticks - 1 ? null : value
}
