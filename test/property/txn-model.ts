// What transactions must read, and which of them must commit. Keys are single letters, so that a stretch of
// keys is a span of places: odd ones for the keys, and even ones for the gaps around them.

import assert from 'node:assert/strict'
import { rowsOf, slotOf } from './model.js'

export const KEYS = [...'abcdefghijkl']
const placeOf = (key) => 2 * KEYS.indexOf(key) + 1

export const keySpan = (family, key) => ({ family, from: placeOf(key), to: placeOf(key) })

export function boundsSpan(family, { gt, gte, lt, lte, prefix }) {
  const lows = [gt && placeOf(gt) + 1, gte && placeOf(gte), prefix && placeOf(prefix)]
  const highs = [lt && placeOf(lt) - 1, lte && placeOf(lte), prefix && placeOf(prefix) + 1]
  const given = (places) => places.filter((place) => place !== undefined)
  return { family, from: Math.max(0, ...given(lows)), to: Math.min(2 * KEYS.length, ...given(highs)) }
}

const meet = (a, b) => a.family === b.family && Math.max(a.from, b.from) <= Math.min(a.to, b.to)

/** A write is { family, method, args }. */
function writtenSpan({ family, method, args: [key, end] }) {
  return method === 'deleteRange' ? boundsSpan(family, { gte: key, lt: end }) : keySpan(family, key)
}

function afterWrites(before, writes) {
  const state = new Map(before)
  for (const write of writes) {
    const { family, method, args } = write
    const slot = slotOf(family, args[0])
    if (method === 'put' || method === 'merge') {
      state.set(slot, method === 'merge' && state.has(slot) ? `${state.get(slot)},${args[1]}` : args[1])
    } else {
      for (const key of KEYS) if (meet(keySpan(family, key), writtenSpan(write))) state.delete(slotOf(family, key))
    }
  }
  return state
}

/** The row that a cursor's move lands on. `key` is the target of a seek, or where a step starts. */
export function landing(state, family, bounds, move, key) {
  const rows = rowsOf(state, family, bounds)
  return {
    first: rows[0],
    last: rows.at(-1),
    seek: rows.find(([found]) => found >= key),
    seekForPrev: rows.findLast(([found]) => found <= key),
    next: rows.find(([found]) => found > key),
    prev: rows.findLast(([found]) => found < key),
  }[move]
}

/** The keys that such a move passes over. */
export function walkedSpan(family, bounds, move, key, row) {
  const start = move === 'first' || move === 'last' ? undefined : key
  const [gte, lte] = ['first', 'seek', 'next'].includes(move) ? [start, row?.[0]] : [row?.[0], start]
  const [limits, walked] = [boundsSpan(family, bounds), boundsSpan(family, { gte, lte })]
  return { family, from: Math.max(limits.from, walked.from), to: Math.min(limits.to, walked.to) }
}

/** Every write so far, in the order of commits, those that are still queued too. */
export class Timeline {
  commits = [{ sequence: 0, state: new Map(), spans: [], unsureSpans: [] }]

  get latest() {
    return this.commits.at(-1)
  }

  stateAt(sequence) {
    return this.commits.findLast((commit) => commit.sequence <= sequence).state
  }

  /** Returns the last sequence number used. `unsureSpans` are ones that may or may not count as written. */
  add(writes, { sequence = this.latest.sequence + writes.length, unsureSpans = [] } = {}) {
    const state = afterWrites(this.latest.state, writes)
    this.commits.push({ sequence, state, spans: writes.map(writtenSpan), unsureSpans })
    return sequence
  }

  /** 'commits', 'conflicts' or 'either', for a transaction that needs each span unchanged `since`. */
  verdict(needs) {
    const isHit = (kind) =>
      needs.some((need) =>
        this.commits.some((commit) => commit.sequence > need.since && commit[kind].some((span) => meet(span, need))),
      )
    return isHit('spans') ? 'conflicts' : isHit('unsureSpans') ? 'either' : 'commits'
  }
}

/** A transaction, or a batch with an index: its `kind` is an isolation level, 'batch' or 'batch over a snapshot'. */
export class Stage {
  writes = []
  /** Each can be made again on another state. */
  reads = []
  needs = []
  hasReadForUpdate = false

  constructor(kind, sequence) {
    this.kind = kind
    this.sequence = sequence
  }

  /** What a read that begins now sees, given the last visible sequence. */
  viewpoint(visible) {
    const isLatest = this.kind === 'read-committed' || this.kind === 'batch'
    return { since: isLatest ? visible : this.sequence, writes: [...this.writes] }
  }

  checkRead(timeline, { since, writes }, seen, evaluate, spans) {
    assert.deepEqual(seen, evaluate(afterWrites(timeline.stateAt(since), writes)))
    this.reads.push((state) => assert.deepEqual(seen, evaluate(afterWrites(state, writes)), 'a serial replay differs'))
    if (this.kind === 'serializable') this.needs.push(...spans.map((span) => ({ ...span, since })))
  }

  /** Whether its own writes settle the key, whatever is committed. */
  settles(family, key) {
    return this.writes.some((write) => write.method !== 'merge' && meet(writtenSpan(write), keySpan(family, key)))
  }

  get isValidated() {
    return !this.kind.startsWith('batch') && (this.writes.length > 0 || this.hasReadForUpdate)
  }

  allNeeds() {
    if (!this.isValidated) return []
    const written = this.kind === 'read-committed' ? [] : this.writes.map(writtenSpan)
    return [...this.needs, ...written.map((span) => ({ ...span, since: this.sequence }))]
  }
}
