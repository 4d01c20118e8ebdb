// Interleaves transactions, batches and plain writes, and holds each read and each commit against the model.

import assert from 'node:assert/strict'
import { writeTableOn } from '../../src/db/table-files.js'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { rowsOf, slotOf } from './model.js'
import { turns } from './session.js'
import { boundsSpan, keySpan, landing, Stage, Timeline, walkedSpan } from './txn-model.js'

export const FAMILIES = ['default', 'other']
const MOST_OPEN = 4
const UNDO = new Error('undo')

export class Interleaving {
  fs = new MemoryFileSystem()
  timeline = new Timeline()
  /** The open ones: { handle, stage, savepoints, walks }. */
  actors = []
  pending = []
  stamp = 0

  constructor(totals) {
    this.count = (name) => {
      totals[name] = (totals[name] ?? 0) + 1
    }
  }

  async play({ options, steps }) {
    this.db = await open('/db', { ...options, fs: this.fs, mergeOperator: 'stringappend' })
    try {
      this.families = { default: this.db, other: this.db.columnFamily('other', { mergeOperator: 'stringappend' }) }
      for (const [name, ...args] of steps) {
        const waiting = this[name](...args)
        // Even one await would let the queue drain, and no commits would share a group.
        if (waiting) await waiting
      }
      while (this.actors.length > 0) await this.commit(0, 'commit', {})
      await this.settle()
      for (const name of FAMILIES)
        assert.deepEqual(this.families[name].entries().toArray(), rowsOf(this.timeline.latest.state, name))
    } finally {
      await this.db.close()
    }
  }

  later(promise) {
    promise.catch(() => {})
    this.pending.push(promise)
  }

  async settle() {
    await Promise.all(this.pending.splice(0))
  }

  pause(count) {
    return turns(count)
  }

  /** Makes a write of a drawn shape. */
  fill([family, method, key, otherKey]) {
    if (method === 'deleteRange') return { family, method, args: [key, otherKey].sort() }
    return { family, method, args: method === 'delete' ? [key] : [key, `v${this.stamp++}`] }
  }

  // ---- Beside the transactions

  plain(shape, isBlocking, options) {
    const write = this.fill(shape)
    this.timeline.add([write])
    const result = this.families[write.family][write.method + (isBlocking ? 'Sync' : '')](...write.args, options)
    if (!isBlocking) this.later(result)
  }

  /** It surely deletes the keys that are there. How much more its tombstone covers depends on the files. */
  async clear(family, bounds) {
    const deletes = rowsOf(this.timeline.latest.state, family, bounds).map(([key]) =>
      this.fill([family, 'delete', key]),
    )
    await this.families[family].clear(bounds)
    const span = boundsSpan(family, bounds)
    this.timeline.add(deletes, { sequence: this.db.sequence, unsureSpans: [{ ...span, to: span.to + 1 }] })
  }

  async ingest(family, keys) {
    const puts = keys.toSorted().map((key) => this.fill([family, 'put', key]))
    const path = `/${this.stamp}.sst`
    await writeTableOn(
      this.fs,
      path,
      puts.map(({ args }) => args),
    )
    await this.families[family].ingest([path])
    this.timeline.add(puts, { sequence: this.db.sequence })
  }

  upkeep(family, method, isAwaited) {
    this.later(this.families[family][method]())
    return isAwaited && this.settle()
  }

  // ---- Within them

  begin(kind, most = MOST_OPEN) {
    if (this.actors.length === most) return
    const { db } = this
    const snapshot = kind === 'batch over a snapshot' ? db.snapshot() : undefined
    const handle = kind.startsWith('batch') ? db.batchWithIndex({ snapshot }) : db.begin({ isolation: kind })
    this.actors.push({ handle, snapshot, stage: new Stage(kind, db.sequence), savepoints: [], walks: [] })
  }

  actor(choice) {
    return this.actors[choice % this.actors.length]
  }

  viewOf({ handle }, family) {
    return family === 'default' ? handle : handle.in(this.families[family])
  }

  stage(choice, shapes) {
    const actor = this.actor(choice)
    for (const write of actor ? shapes.map((shape) => this.fill(shape)) : []) {
      this.viewOf(actor, write.family)[write.method](...write.args)
      actor.stage.writes.push(write)
    }
  }

  get(choice, family, method, keys) {
    const actor = this.actor(choice)
    const view = actor && this.viewOf(actor, family)
    if (!view?.[method]) return
    const { stage } = actor
    const viewpoint = stage.viewpoint(this.db.sequence)
    const spans = keys.filter((key) => !stage.settles(family, key)).map((key) => keySpan(family, key))
    const evaluate = (state) => keys.map((key) => state[method === 'has' ? 'has' : 'get'](slotOf(family, key)))
    const check = (seen) => stage.checkRead(this.timeline, viewpoint, seen, evaluate, spans)
    if (method === 'getMany') return view.getMany(keys).then(check)
    check(keys.map((key) => view[method](key)))
    if (method !== 'getForUpdate') return
    stage.hasReadForUpdate = true
    stage.needs.push(...keys.map((key) => ({ ...keySpan(family, key), since: viewpoint.since })))
  }

  /** Opens a scan or a cursor, which later steps move on. */
  startWalk(choice, family, bounds, scanOptions, moves) {
    const actor = this.actor(choice)
    if (!actor) return
    const view = this.viewOf(actor, family)
    const walk = { family, bounds, viewpoint: actor.stage.viewpoint(this.db.sequence), count: 0, ...scanOptions }
    if (scanOptions) walk.scan = view.entries({ ...bounds, ...scanOptions })
    else walk.cursor = view.cursor(bounds)
    this.walk(choice, actor.walks.push(walk) - 1, moves)
  }

  walk(choice, which, moves) {
    const actor = this.actor(choice)
    const walk = actor?.walks[which % actor.walks.length]
    for (const [drawn, target] of walk ? moves : []) {
      const { family, bounds, scan, cursor, row: from } = walk
      const [start, step] = walk.reverse ? ['last', 'prev'] : ['first', 'next']
      const move = scan ? (walk.count === 0 ? start : step) : drawn
      const isStep = move === 'next' || move === 'prev'
      const row = scan ? scan.next().value : cursor[move](target) ? [cursor.key, cursor.value] : undefined
      walk.row = row
      if (walk.count++ >= walk.limit || (isStep && !from)) {
        assert.equal(row, undefined)
        continue
      }
      const key = isStep ? from[0] : target
      const evaluate = (state) => landing(state, family, bounds, move, key)
      actor.stage.checkRead(this.timeline, walk.viewpoint, row, evaluate, [walkedSpan(family, bounds, move, key, row)])
      this.count('moves')
    }
  }

  savepoint(choice) {
    const actor = this.actor(choice)
    actor?.savepoints.push({ savepoint: actor.handle.savepoint(), length: actor.stage.writes.length })
  }

  endSavepoint(choice, which, how) {
    const actor = this.actor(choice)
    if (!actor?.savepoints.length) return
    const [{ savepoint, length }] = actor.savepoints.splice(which % actor.savepoints.length)
    savepoint[how]()
    if (how === 'rollback') actor.stage.writes.length = length
  }

  /** Each level writes, reads what it wrote, runs the next level, and then may fail. */
  nested(choice, [level, ...deeper]) {
    const actor = this.actor(choice)
    if (!level || !actor?.handle.nested) return
    const [shape, fails] = level
    const { length } = actor.stage.writes
    const run = () =>
      actor.handle.nested(() => {
        this.stage(choice, [shape])
        this.get(choice, shape[0], 'get', [shape[2]])
        this.nested(choice, deeper)
        if (fails) throw UNDO
      })
    if (!fails) return run()
    assert.throws(run, (error) => error === UNDO || assert.ifError(error))
    actor.stage.writes.length = length
  }

  /** Rolls back writes that a scan has begun to see, and walks on. */
  undoUnderWalk(choice, shapes, bounds, scanOptions, moves) {
    this.savepoint(choice)
    this.stage(choice, shapes)
    this.startWalk(choice, shapes[0][0], bounds, scanOptions, moves.slice(0, 1))
    this.endSavepoint(choice, this.actor(choice)?.savepoints.length - 1, 'rollback')
    this.walk(choice, this.actor(choice)?.walks.length - 1, moves)
  }

  /** One walk against one write. In a longer transaction, a true conflict would often hide a false one. */
  duel(shape, bounds, scanOptions, moves) {
    this.begin('serializable', MOST_OPEN + 1)
    const choice = this.actors.length - 1
    this.startWalk(choice, shape[0], bounds, scanOptions, moves)
    this.stage(choice, [[FAMILIES.find((family) => family !== shape[0]), ...shape.slice(1)]])
    this.plain(shape, false, {})
    return this.commit(choice, 'commit', {})
  }

  clearBatch(choice) {
    const actor = this.actor(choice)
    if (!actor?.handle.clear) return
    actor.handle.clear()
    actor.stage.writes = []
    actor.savepoints = []
  }

  commit(choice, how, options) {
    const actor = this.actor(choice)
    if (!actor) return
    const { handle, stage, walks, snapshot } = actor
    this.actors = this.actors.filter((other) => other !== actor)
    for (const { scan, cursor } of walks) scan ? scan.return() : cursor.close()
    snapshot?.release()
    if (how === 'rollback') return handle.rollback?.()

    const verdict = this.timeline.verdict(stage.allNeeds())
    const isQueuedBehind = this.timeline.latest.sequence > this.db.sequence
    this.count(`${stage.kind}: ${verdict}`)
    if (isQueuedBehind && verdict === 'conflicts') this.count('conflicts with writes queued')
    const outcome = commitOf(handle, how, options).catch((error) => {
      if (error.code !== 'VARVE_CONFLICT') throw error
    })
    if (verdict === 'either') return outcome.then((sequence) => sequence === undefined || this.accept(stage))
    const expected = verdict === 'commits' ? this.accept(stage) : undefined
    const checked = outcome.then((sequence) => {
      assert.equal(sequence === undefined ? 'conflicts' : 'commits', verdict)
      if (stage.writes.length > 0) assert.equal(sequence, expected)
    })
    // A prepare takes locks, which would reorder the writes that follow.
    return how === 'prepare' ? checked : this.later(checked)
  }

  accept(stage) {
    const { state } = this.timeline.latest
    if (stage.kind === 'serializable' && stage.isValidated) for (const replay of stage.reads) replay(state)
    this.count('commits')
    return this.timeline.add(stage.writes)
  }
}

async function commitOf(handle, how, options) {
  if (handle.write) return how === 'commitSync' ? handle.writeSync(options) : handle.write(options)
  if (how !== 'prepare') return handle[how](options)
  await handle.prepare('one')
  return handle.commit(options)
}
