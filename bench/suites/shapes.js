// Real shapes: strings, long keys of many lengths, and the YCSB mixes.

import { randomIntegers, shuffled } from '../data.js'
import { audit, checkedGet, checkedScans, ROUND } from '../steps.js'
import { core, warmWorkload } from './core.js'

const RESHAPED = ['fillrandom', 'fillbatch', 'readrandom', 'readseq', 'seekrandom']

/** Shares of operations in percent; the rest are reads. */
const YCSB = {
  a: { update: 50 },
  b: { update: 5 },
  c: {},
  d: { insert: 5, latest: true },
  e: { insert: 5, scan: 95 },
  f: { readModifyWrite: 50 },
}
const ZIPF_EXPONENT = 0.99
const FEWEST_YCSB_SECONDS = 2
const LONGEST_SCAN = 100
/** Ranks are drawn before the clock starts, and reused when they run out. */
const DRAWS = 2 ** 21

/** Zipfian ranks in [0, count), by Gray's approximation, as in YCSB. */
function zipfianRanks(count) {
  let zeta = 0
  for (let rank = 1; rank <= count; rank++) zeta += rank ** -ZIPF_EXPONENT
  const zetaOfTwo = 1 + 2 ** -ZIPF_EXPONENT
  const eta = (1 - (2 / count) ** (1 - ZIPF_EXPONENT)) / (1 - zetaOfTwo / zeta)
  const random = randomIntegers(6)
  return new Int32Array(DRAWS).map(() => {
    const uniform = random(2 ** 30) / 2 ** 30
    if (uniform * zeta < zetaOfTwo) return uniform * zeta < 1 ? 0 : 1
    return count * (eta * uniform - eta + 1) ** (1 / (1 - ZIPF_EXPONENT))
  })
}

function ycsb(store, { data, entries, seconds }, mix) {
  const { update = 0, insert = 0, scan = 0, readModifyWrite = 0, latest = false } = mix
  const ranks = zipfianRanks(entries)
  const scatter = shuffled(entries)
  const random = randomIntegers(7)
  const scanFrom = checkedScans(data, store.scan)
  const updates = new Uint16Array(entries)
  const variantOf = (id) => (id < entries ? id + updates[id] : id)
  const put = (id) => store.put(data.key(2 * id), data.value(variantOf(id)))
  let size = entries
  let drawn = 0

  function operate() {
    const rank = ranks[drawn++ & (DRAWS - 1)]
    const id = latest ? size - 1 - rank : scatter(rank)
    const choice = random(100)
    if (choice < insert) return put(size++)
    if (choice < insert + scan) {
      const limit = 1 + random(LONGEST_SCAN)
      return scanFrom(id, limit, Math.min(limit, size - id))
    }
    if (choice >= update) checkedGet(store, data, id, variantOf(id))
    if (choice >= update + readModifyWrite) return
    updates[id]++
    return put(id)
  }

  async function round() {
    for (let i = 0; i < ROUND; i++) {
      const pending = operate()
      if (pending) await pending
    }
    return ROUND
  }
  return {
    round,
    seconds: Math.max(seconds, FEWEST_YCSB_SECONDS),
    check: () => audit(store, data, size, undefined, variantOf),
  }
}

export const shapes = [
  ...core
    .filter(({ name }) => RESHAPED.includes(name))
    .flatMap(({ name, start, run }) => [
      { name, start, run },
      ...['strings', 'longkeys'].map((shape) => ({ name: `${name}-${shape}`, start, run, shape, baseline: name })),
    ]),
  ...Object.entries(YCSB).map(([letter, mix]) =>
    warmWorkload(`ycsb-${letter}`, 'copy', (store, job) => ycsb(store, job, mix)),
  ),
]
