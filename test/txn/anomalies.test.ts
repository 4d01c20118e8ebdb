// The ten anomalies, each as a schedule that returns whether it occurred. The keys 1 and 2 begin as 10 and 20.

import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { memoryDatabase } from '../support/database.js'

const LEVELS = ['read-committed', 'snapshot', 'serializable']

function commits(txn) {
  try {
    txn.commitSync()
    return true
  } catch (error) {
    assert.equal(error.code, 'VARVE_CONFLICT')
    return false
  }
}

const countOver = (txn, limit) =>
  txn
    .values()
    .toArray()
    .filter((value) => value > limit).length

const SCHEDULES = {
  G0(db, a, b) {
    a.put('1', 11)
    b.put('1', 12).put('2', 22)
    a.put('2', 21)
    assert.ok(commits(a))
    commits(b)
    return db.get('2') - db.get('1') !== 10
  },
  G1a(_db, a, b) {
    a.put('1', 101)
    const seen = [b.get('1')]
    a.rollback()
    return [...seen, b.get('1')].includes(101)
  },
  G1b(_db, a, b) {
    a.put('1', 101)
    const seen = [b.get('1')]
    assert.ok(commits(a.put('1', 11)))
    return [...seen, b.get('1')].includes(101)
  },
  G1c(_db, a, b) {
    a.put('1', 11)
    b.put('2', 22)
    return a.get('2') === 22 || b.get('1') === 11
  },
  OTV(_db, a, b, c) {
    a.put('1', 11).put('2', 19)
    b.put('1', 12)
    assert.ok(commits(a))
    const first = c.get('1')
    b.put('2', 18)
    return ![[10, 20].join(), [11, 19].join()].includes([first, c.get('2')].join())
  },
  PMP(_db, a, b) {
    const before = countOver(a, 25)
    assert.ok(commits(b.put('3', 30)))
    return countOver(a, 25) !== before
  },
  P4(_db, a, b) {
    for (const txn of [a, b]) txn.put('1', txn.get('1') + 1)
    assert.ok(commits(a))
    return commits(b)
  },
  'G-single'(_db, a, b) {
    const first = a.get('1')
    assert.ok(commits(b.put('1', 12).put('2', 18)))
    return first + a.get('2') !== 30
  },
  'G2-item'(_db, a, b) {
    a.put('1', a.get('1') + a.get('2'))
    b.put('2', b.get('1') + b.get('2'))
    assert.ok(commits(a))
    return commits(b)
  },
  G2(_db, a, b) {
    a.put('3', 30 + countOver(a, 25))
    b.put('4', 40 + countOver(b, 25))
    assert.ok(commits(a))
    return commits(b)
  },
}

const NAMES = Object.keys(SCHEDULES)
const POSSIBLE = { 'read-committed': NAMES.slice(-5), snapshot: NAMES.slice(-2), serializable: [] }

async function occurs(t, isolation, schedule) {
  const { db } = await memoryDatabase(t, { valueEncoding: 'json' })
  db.batch().put('1', 10).put('2', 20).writeSync()
  return schedule(db, ...LEVELS.map(() => db.begin({ isolation })))
}

for (const level of LEVELS) {
  test(`at ${level}, the anomalies that occur are: ${POSSIBLE[level].join(', ') || 'none'}`, async (t) => {
    const found = []
    for (const name of NAMES) if (await occurs(t, level, SCHEDULES[name])) found.push(name)
    assert.deepEqual(found, POSSIBLE[level])
  })

  test(`at ${level}, getForUpdate prevents write skew`, async (t) => {
    const skew = (_db, a, b) => commits(a.put('1', a.getForUpdate('2'))) && commits(b)
    assert.equal(await occurs(t, level, (db, a, b) => skew(db, a, b.put('2', b.getForUpdate('1')))), false)
  })
}

test('the table in the manual says the same', () => {
  const page = readFileSync(new URL('../../docs/transactions.md', import.meta.url), 'utf8')
  for (const name of NAMES) {
    const cells = LEVELS.map((level) => (POSSIBLE[level].includes(name) ? 'possible' : 'no'))
    assert.match(page.replace(/ +/g, ' '), new RegExp(`^\\| ${name} \\|[^|]+\\| ${cells.join(' \\| ')} \\|$`, 'm'))
  }
})
