// A bank on the simulated machine. Each transfer changes two balances and adds a line to a ledger, in three families.

import assert from 'node:assert/strict'
import { Simulation } from './simulation.js'

export const ACCOUNTS = 8
const OPENING_BALANCE = 100
const REFUSALS = ['CONFLICT', 'DEADLOCK', 'TIMEOUT', 'BUSY'].map((kind) => `VARVE_${kind}`)
/** Nothing may wait long for a prepared transfer, which only a later step decides. */
const PATIENCE = { lockTimeoutMs: 1 }

/** For each transfer, the states that it may be found in: 'absent', 'prepared' or 'committed'. */
class Promises {
  /** `now` holds if the process ends, and `durable` if power is lost. */
  transfers = new Map()

  aim(id, state) {
    const { now, durable } = this.transfers.get(id) ?? { now: ['absent'], durable: ['absent'] }
    this.transfers.set(id, { now: [...now, state], durable: [...durable, state] })
  }

  reach(id, state, isSynced) {
    this.transfers.set(id, { now: [state], durable: isSynced ? [state] : this.transfers.get(id).durable })
  }

  apply({ base }) {
    this.transfers = new Map(base.map(([id, state]) => [id, { now: [state], durable: [state] }]))
  }

  check(found) {
    for (const id of new Set([...found.keys(), ...this.transfers.keys()])) {
      const [state, allowed] = [found.get(id) ?? 'absent', this.transfers.get(id)?.now ?? ['absent']]
      assert.ok(allowed.includes(state), `Transfer ${id} is ${state}, and must be ${allowed.join(' or ')}.`)
    }
  }

  changed(change) {
    const transfers = new Map([...this.transfers].map(([id, states]) => [id, change(states)]))
    return Object.assign(new Promises(), { transfers })
  }

  afterExit() {
    return this.changed((states) => states)
  }

  afterPowerLoss() {
    return this.changed(({ durable }) => ({ now: durable, durable }))
  }
}

export class Bank extends Simulation {
  model = new Promises()
  /** The transfers whose prepare or decision is under way. */
  busy = new Set()

  open(options = this.options) {
    return super.open({
      ...options,
      keyEncoding: 'utf8',
      valueEncoding: 'json',
      columnFamilies: { odd: {}, ledger: {} },
    })
  }

  closedCleanly() {
    this.model = this.model.changed(({ now }) => ({ now, durable: now }))
  }

  familyOf(account) {
    return account % 2 === 0 ? this.db : this.db.columnFamily('odd')
  }

  /** Audits the books, and returns the state of each transfer that is there. */
  contents() {
    const lines = this.db.columnFamily('ledger').entries().toArray()
    const due = new Array(ACCOUNTS).fill(OPENING_BALANCE)
    for (const [, [from, to, amount]] of lines) {
      due[from] -= amount
      due[to] += amount
    }
    const balances = due.map((_, account) => this.familyOf(account).get(`${account}`) ?? OPENING_BALANCE)
    assert.equal(
      balances.reduce((sum, balance) => sum + balance),
      ACCOUNTS * OPENING_BALANCE,
      'the total',
    )
    assert.deepEqual(balances, due, 'the balances')
    const states = new Map(lines.map(([id]) => [id, 'committed']))
    for (const id of this.db.prepared().keys()) {
      assert.ok(!states.has(id), `Transfer ${id} is both committed and prepared.`)
      states.set(id, 'prepared')
    }
    return states
  }

  restart() {
    super.restart()
    if ([...this.model.transfers.values()].some(({ now }) => now.includes('prepared')))
      this.count('crashes while prepared')
  }

  async resume() {
    if (this.reported.size > 0 && this.db.prepared().size > 0) this.count('resumes while prepared')
    await super.resume()
  }

  transfer(how, isolation, [from, to, amount], options) {
    const { db } = this
    const id = `${this.stamp++}`
    const [ledger, ...families] = [db.columnFamily('ledger'), this.familyOf(from), this.familyOf(to)]
    const body = (txn) => {
      for (const [i, account] of [from, to].entries()) {
        const view = txn.in(families[i])
        const balance = view[isolation === 'read-committed' ? 'getForUpdate' : 'get'](`${account}`) ?? OPENING_BALANCE
        view.put(`${account}`, balance + (i === 0 ? -amount : amount))
      }
      txn.in(ledger).put(id, [from, to, amount])
    }
    if (how !== 'prepare') {
      const given = { ...options, isolation, ...(how === 'transaction' && PATIENCE) }
      return this.change(id, 'committed', options, () => db[how](body, given))
    }
    this.change(id, 'prepared', { sync: true }, () => {
      const txn = db.begin({ isolation, ...PATIENCE })
      body(txn)
      return txn.prepare(id)
    })
  }

  decide(choice, how, options) {
    const undecided = [...this.db.prepared()].filter(([id]) => !this.busy.has(id))
    if (undecided.length === 0) return
    const [id, txn] = undecided[choice % undecided.length]
    if (how === 'rollback') this.change(id, 'absent', {}, () => txn.rollback(), [])
    else this.change(id, 'committed', options, () => txn[how](options), [])
    this.count('decisions')
  }

  /** Runs `call` beside the steps that follow. A refusal must leave no trace. */
  change(id, state, options, call, refusals = REFUSALS) {
    const { db, model, busy } = this
    model.aim(id, state)
    busy.add(id)
    const run = async () => {
      try {
        await call()
        model.reach(id, state, options.sync ?? this.options.sync)
      } catch (error) {
        if (refusals.includes(error.code) || (error.code === 'VARVE_CLOSED' && this.db !== db))
          model.reach(id, 'absent', true)
        else this.report(error)
      }
      busy.delete(id)
    }
    this.track(this.writes, run())
  }

  upkeep(call) {
    const { db } = this
    const fail = (error) => (error.code === 'VARVE_CLOSED' && this.db !== db) || this.report(error)
    this.track(this.tasks, call(db).catch(fail))
  }
}
