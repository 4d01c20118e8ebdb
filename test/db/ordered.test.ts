import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { SCALE, SEED } from '../property/settings.js'
import { memoryDatabase, varveError } from '../support/database.js'

const unit = fc.constantFrom(...'\0\x01\x02\x04\x05\x1a\x1b\x1ca\x7fé\uffff😀')
const short = fc.string({ unit, maxLength: 3 })
// The encoding changes its ways at 48 and at 64 characters.
const padding = fc.constantFrom(0, 0, 46, 47, 48, 61, 62, 63, 64, 95, 300).map((length) => 'a'.repeat(length))
const text = fc.tuple(short, padding, short).map((parts) => parts.join(''))
const number = fc.oneof(fc.integer({ min: -2, max: 2 }), fc.double({ noNaN: true }), fc.maxSafeInteger())
const element = fc.oneof(
  text,
  number.map((value) => value + 0),
  fc.boolean(),
)
const key = fc.oneof(element, fc.array(element, { minLength: 2, maxLength: 4 }))
/** Keys that share their leading elements. */
const relatives = fc
  .array(key, { minLength: 1, maxLength: 6 })
  .map((keys) => keys.flatMap((a) => [a, ...keys.map((b) => [a, b].flat())]))

const RANKS = ['boolean', 'number', 'string']

function compareElements(a, b) {
  if (typeof a !== typeof b) return RANKS.indexOf(typeof a) - RANKS.indexOf(typeof b)
  return typeof a === 'string' ? Buffer.compare(Buffer.from(a), Buffer.from(b)) : Number(a > b) - Number(a < b)
}

function compareKeys(...keys) {
  const [a, b] = keys.map((key) => [key].flat())
  const at = a.findIndex((element, index) => element !== b[index])
  return at < 0 || at >= b.length ? a.length - b.length : compareElements(a[at], b[at])
}

const ordered = async (t) => (await memoryDatabase(t, { keyEncoding: 'ordered', valueEncoding: 'ordered' })).db

test("'ordered' keys come back as they were, in their natural order, and a prefix is leading elements", async (t) => {
  const db = await ordered(t)
  const property = fc.asyncProperty(relatives, async (keys) => {
    const family = db.columnFamily('keys')
    try {
      for (const key of keys) family.putSync(key, key)
      const sorted = keys.toSorted(compareKeys).filter((key, i, all) => i === 0 || compareKeys(all[i - 1], key) !== 0)
      assert.deepEqual(family.keys().toArray(), sorted)
      for (const key of keys) assert.deepEqual(family.get(key), key)
      for (const prefix of keys.slice(0, 3)) {
        const leads = (key) => [prefix].flat().every((element, i) => element === [key].flat()[i])
        assert.deepEqual(family.keys({ prefix }).toArray(), sorted.filter(leads))
      }
    } finally {
      await db.dropColumnFamily('keys')
    }
  })
  await fc.assert(property, { seed: SEED, numRuns: 60 * SCALE })
})

test('a tuple prefix matches whole elements, and combines with other bounds', async (t) => {
  const db = await ordered(t)
  for (const key of [['FR', 1], ['FR', 2], ['FR', 10], ['FRA', 1], ['FR\0', 1], ['F', 1], 'FR']) db.putSync(key, 0)
  const keys = (range) => db.keys(range).toArray()
  assert.deepEqual(keys({ prefix: ['FR'] }), ['FR', ['FR', 1], ['FR', 2], ['FR', 10]])
  assert.deepEqual(keys({ prefix: ['FR'], gt: ['FR', 1], reverse: true, limit: 1 }), [['FR', 10]])
  assert.equal(keys({ prefix: [] }).length, 7)
})

test('minus zero is the key zero, and a tuple of one is its element', async (t) => {
  const db = await ordered(t)
  db.putSync(-0, 'zero')
  db.putSync(['a'], 'one')
  assert.deepEqual([db.get(0), db.get('a')], ['zero', 'one'])
})

test("'ordered' refuses what it could not bring back", async (t) => {
  const db = await ordered(t)
  for (const key of [
    Number.NaN,
    null,
    undefined,
    1n,
    {},
    new Date(0),
    Buffer.of(1),
    [],
    [[1]],
    [1, null],
    new Array(2),
  ]) {
    assert.throws(() => db.putSync(key, 0), varveError('INVALID_ARGUMENT', 'key'))
  }
  for (const length of [65_537, 1_000_000]) assert.throws(() => db.putSync(0, 'a'.repeat(length)), varveError('LIMIT'))
  assert.equal(db.sequence, 0)
})
