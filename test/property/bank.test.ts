import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { choice } from './arbitraries.js'
import { ACCOUNTS, Bank } from './bank-simulation.js'
import { history, OPERATIONS } from './history.js'
import { runUntil, SCALE } from './settings.js'
import { CRASHES, FAULTS } from './simulation.js'

const account = fc.nat(ACCOUNTS - 1)
const writeOptions = fc.constantFrom({}, {}, { sync: true }, { sync: false })

const BANKING = {
  transfer: {
    weight: 20,
    args: fc.tuple(
      fc.constantFrom('transaction', 'transaction', 'transactionSync', 'prepare', 'prepare'),
      fc.constantFrom('read-committed', 'snapshot', 'serializable'),
      fc.tuple(account, account, fc.integer({ min: 1, max: 50 })),
      writeOptions,
    ),
    run: (bank, args) => bank.transfer(...args),
  },
  decide: {
    weight: 9,
    args: fc.tuple(choice, fc.constantFrom('commit', 'commit', 'commitSync', 'rollback'), writeOptions),
    run: (bank, args) => bank.decide(...args),
  },
  // A flush moves on to a new log. That of one family leaves the old log to the others.
  upkeep: {
    weight: 5,
    args: fc.tuple(fc.constantFrom('default', 'odd', 'ledger'), fc.constantFrom('flush', 'flush', 'compact')),
    run: (bank, [family, method]) => bank.upkeep((db) => db.columnFamily(family)[method]()),
  },
  settle: { weight: 4, run: (bank) => Promise.all(bank.writes) },
  reopen: { ...OPERATIONS.reopen, weight: 1 },
  ...CRASHES,
}

async function bankUntil(goal, unit, operations, settings = {}, parameters = {}) {
  const totals = { [unit]: 0 }
  const property = fc.asyncProperty(history(operations, 100), (drawn) =>
    new Bank(drawn.seed, totals, settings).play(drawn, operations),
  )
  await runUntil(goal, unit, totals, property, parameters)
  return totals
}

test("a bank's total holds after every crash, and no transfer that was prepared or committed is lost", async () => {
  const totals = await bankUntil(40 * SCALE, 'crashes while prepared', BANKING)
  assert.ok(totals.decisions > 0)
})

test('it holds through I/O failures and resume as well', async () => {
  const operations = { ...BANKING, ...FAULTS, crash: { ...CRASHES.crash, weight: 1 } }
  const totals = await bankUntil(8 * SCALE, 'resumes while prepared', operations)
  assert.ok(totals.decisions > 0)
})

test('that property fails on a disk that does not sync logs', () => {
  const settings = { ignoresSync: (path) => path.endsWith('.log') }
  return assert.rejects(
    bankUntil(5000, 'crash points', BANKING, settings, { endOnFailure: true }),
    /and must be|is damaged|the total|the balances|both committed/,
  )
})
