// The parts that workloads are made of. Every answer is checked as it is read, by its length and its telling bytes;
// `audit` compares a sample in full.

import { setImmediate } from 'node:timers/promises'
import { BATCH_SIZE, randomIntegers, shuffled } from './data.js'
import { MIB } from './measure.js'

/** Operations between two looks at the clock. */
export const ROUND = 1000
export const WARM_CACHE = { cacheBytes: 256 * MIB }

const AUDITED = 500
/** Fewer than the entries in a block of any shape. */
const WARMING_STRIDE = 16

export function wrongAnswer(what, id, answer) {
  const shown = answer instanceof Uint8Array ? Buffer.from(answer) : answer
  throw new Error(`Wrong ${what} for entry ${id}: ${shown}`)
}

export function checkedGet(store, data, id, variant) {
  const value = store.get(data.key(2 * id))
  if (!data.isValue(value, variant)) wrongAnswer('value', id, value)
}

/** Returns a function that reads `limit` entries from entry `first` on, through `scan`, and expects `count`. */
export function checkedScans(data, scan) {
  let id = 0
  const visit = (key, value) => {
    if (!data.isKey(key, 2 * id)) wrongAnswer('key', id, key)
    if (!data.isValue(value, id)) wrongAnswer('value', id, value)
    id++
  }
  const checkCount = (first, count) => {
    if (id !== first + count) wrongAnswer('length of scan', first, id - first)
  }
  return (first, limit, count) => {
    id = first
    const pending = scan(data.key(2 * first), limit, visit)
    return pending ? pending.then(() => checkCount(first, count)) : checkCount(first, count)
  }
}

/** A round of gets of random entries. */
export function randomGets(store, { data, entries }, variantOf = (id) => id) {
  const random = randomIntegers(2)
  return () => {
    for (let i = 0; i < ROUND; i++) {
      const id = random(entries)
      checkedGet(store, data, id, variantOf(id))
    }
    return ROUND
  }
}

/** Puts `count` entries in batches, the nth being `idAt(n)`, with the variant `id + generation`. */
export async function putBatches(store, data, count, idAt, generation = 0) {
  const keys = []
  const values = []
  for (let done = 0; done < count; done += BATCH_SIZE) {
    const size = Math.min(BATCH_SIZE, count - done)
    for (let slot = 0; slot < size; slot++) {
      const id = idAt(done + slot)
      keys[slot] = data.key(2 * id, slot)
      values[slot] = data.value(id + generation)
    }
    await store.putBatch(keys, values, size)
    await setImmediate()
  }
}

/** Puts every entry once, in random order, and flushes. */
export async function fill(store, { data, entries }) {
  await putBatches(store, data, entries, shuffled(entries))
  await store.flush()
  return entries
}

/** Brings every block into the cache. By gets, because some stores keep scans out of theirs. */
export function warmCache(store, { data, entries }) {
  for (let id = 0; id < entries; id += WARMING_STRIDE) checkedGet(store, data, id, id)
}

/**
 * Compares a sample of the `count` entries written, the nth being `idAt(n)`, byte for byte. It compares only after
 * all the reads, so a store that hands out a buffer that it reuses fails.
 */
export async function audit(store, data, count, idAt = (n) => n, variantOf = (id) => id) {
  const answers = []
  for (let i = 0; i <= AUDITED; i++) {
    const id = idAt(Math.floor(((count - 1) * i) / AUDITED))
    const answer = { id, got: store.get(data.key(2 * id)) }
    await store.scan(data.key(2 * id), 1, (key, value) => Object.assign(answer, { key, value }))
    answers.push(answer)
  }
  const same = (actual, expected) => actual !== undefined && Buffer.from(actual).equals(Buffer.from(expected))
  for (const { id, got, key, value } of answers) {
    if (!same(got, data.value(variantOf(id)))) wrongAnswer('value', id, got)
    if (!same(key, data.key(2 * id))) wrongAnswer('scanned key', id, key)
    if (!same(value, got)) wrongAnswer('scanned value', id, value)
  }
}
