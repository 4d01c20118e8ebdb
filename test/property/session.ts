// Drives a database and its model side by side.

import assert from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { open } from '../../src/index.js'
import { clock, traitsOf } from './families.js'
import { applyEffects, combined, Model, slotOf } from './model.js'

export const toBytes = (text) => Buffer.from(text, 'latin1')
export const toText = (bytes) => bytes?.toString('latin1')

export async function turns(count) {
  for (let turn = 0; turn < count; turn++) await nextTurn()
}

export class Session {
  db = undefined
  model = new Model()
  /** Open snapshots, scans and cursors: { kind, family, close }, and what the model expects of each. */
  views = []
  /** Counts values, to make each one different. */
  stamp = 0
  /** Writes and other calls whose promises nobody has awaited yet. */
  writes = new Set()
  tasks = new Set()
  errors = []

  /** `fixedOptions` hold over the drawn ones, through every reopen. */
  constructor(path, fixedOptions, totals = {}) {
    this.path = path
    this.fixedOptions = fixedOptions
    this.totals = totals
  }

  async play({ options, steps }, operations) {
    try {
      await this.open(options)
      for (const step of steps) await this.take(step, operations)
      await this.finish()
    } finally {
      await this.db?.close().catch(() => {})
      clock.set(0)
    }
  }

  async take([name, args, pause], operations) {
    await this.attempt(() => operations[name].run(this, args))
    await turns(pause)
    if (this.errors.length > 0) throw this.errors[0]
  }

  async finish() {
    await this.reopen()
    await this.close()
  }

  /** Opens the database, checks what it recovered, and carries on from there. */
  async open(options = this.options) {
    this.options = options
    const encodings = { keyEncoding: 'binary', valueEncoding: 'binary' }
    const features = { ...traitsOf('default').options, columnFamilies: { plugged: traitsOf('plugged').options } }
    this.db = await open(this.path, { ...encodings, ...options, ...features, ...this.fixedOptions })
    this.db.on('error', (error) => this.report(error))
    for (const event of ['flush', 'compaction']) this.db.on(event, () => this.count(`${event} jobs`))
    const found = this.contents()
    this.model.afterExit().check(found)
    this.model.apply({ base: [...found] })
  }

  /** Leaves writes, tasks and views for `close` to deal with. */
  async close() {
    const { db } = this
    this.db = undefined
    this.views = []
    try {
      await db.close()
    } finally {
      await Promise.all([...this.writes, ...this.tasks])
    }
    if (this.errors.length > 0) throw this.errors[0]
    this.closedCleanly()
  }

  closedCleanly() {
    this.model.mark(this.model.acknowledged(), 'durable')
  }

  async reopen(options = this.options) {
    await this.attempt(() => this.close())
    await this.open(options)
  }

  /** Everything in the database, as a state of the model. */
  contents() {
    const state = new Map()
    for (const name of this.db.columnFamilies) {
      state.set(name, '')
      const { compare } = traitsOf(name)
      let previous = null
      for (const [key, value] of this.db.columnFamily(name).entries()) {
        assert.ok(previous === null || compare(previous, toText(key)) < 0, 'a scan ascends')
        previous = toText(key)
        state.set(slotOf(name, toText(key)), toText(value))
      }
    }
    return state
  }

  familyName(choice) {
    const names = this.db.columnFamilies.toSorted()
    return names[choice % names.length]
  }

  /** Makes a write by `call`, which returns a promise unless it blocks, and tells the model how it goes. */
  write(effects, options, call) {
    const { model } = this
    const index = model.issue(options.disableWal ? 'unlogged' : 'logged', combined(effects))
    const acknowledge = () => {
      if (model.entries[index].status === 'pending') model.mark([index], 'acknowledged')
      if (options.disableWal || !(options.sync ?? this.options.sync)) return
      const synced = model.acknowledged(({ kind }, earlier) => kind === 'logged' && earlier <= index)
      model.mark(synced, 'durable')
    }
    const fail = (error) => {
      model.mark([index], 'failed')
      this.report(error)
    }
    try {
      const promise = call()
      if (promise instanceof Promise) this.track(this.writes, promise.then(acknowledge, fail))
      else acknowledge()
    } catch (error) {
      fail(error)
    }
  }

  /** Creates or drops a family. That is durable as soon as it shows, even if the call then fails. */
  async changeFamily(name, effects, call) {
    const exists = () => this.db.columnFamilies.includes(name)
    const existed = exists()
    const index = this.model.issue('family', effects)
    try {
      await call()
      assert.equal(exists(), !existed)
    } finally {
      const changed = exists() !== existed
      this.model.mark([index], changed ? 'durable' : 'failed')
      if (changed) for (const { kind, state } of this.views) if (kind === 'snapshot') applyEffects(state, effects)
    }
  }

  /**
   * Runs `call` beside the steps that follow, which may close the database or drop its `family`.
   * Once it succeeds, the earlier writes that `secures` picks are durable.
   */
  startTask(call, { family = 'default', secures = (_entry) => false } = {}) {
    const { db, model } = this
    const secured = model.acknowledged(secures)
    const since = model.entries.length
    const wasDropped = () => model.entries.slice(since).some(({ effects }) => new Map(effects).get(family) === null)
    const task = call().then(
      () => wasDropped() || model.mark(secured, 'durable'),
      (error) => (error.code === 'VARVE_CLOSED' && (this.db !== db || wasDropped())) || this.report(error),
    )
    return this.track(this.tasks, task)
  }

  track(set, promise) {
    set.add(promise)
    return promise.then(() => set.delete(promise))
  }

  /** Waits for the writes under way, and returns the one state that the database may then be in. */
  async settle() {
    await Promise.all(this.writes)
    return this.model.latest()
  }

  closeViews(filter = (_view) => true) {
    for (const view of this.views.filter(filter)) view.close()
    this.views = this.views.filter((view) => !filter(view))
  }

  async attempt(call) {
    try {
      await call()
    } catch (error) {
      if (!this.excuse(error)) throw error
    }
  }

  report(error) {
    if (!this.excuse(error)) this.errors.push(error)
  }

  /** Whether the test itself caused this error. */
  excuse(_error) {
    return false
  }

  count(name) {
    this.totals[name] = (this.totals[name] ?? 0) + 1
  }
}
