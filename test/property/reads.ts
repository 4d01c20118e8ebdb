// The operations that compare a database with its model.

import assert from 'node:assert/strict'
import fc from 'fast-check'
import * as draw from './arbitraries.js'
import { traitsOf } from './families.js'
import { familiesOf, rowsOf, slotOf } from './model.js'
import { toBytes, toText } from './session.js'

export function encodeBounds(range) {
  const encode = ([name, item]) => [name, typeof item === 'string' ? toBytes(item) : item]
  return Object.fromEntries(Object.entries(range).map(encode))
}

/** A family, and sometimes a snapshot to read it through. */
const source = fc.tuple(draw.choice, fc.option(draw.choice, { freq: 2 }))

async function readerFor(session, [familyChoice, snapshotChoice]) {
  const family = session.familyName(familyChoice)
  const handle = session.db.columnFamily(family)
  const view = snapshotChoice === null ? undefined : pickView(session, 'snapshot', snapshotChoice)
  if (view) return { family, reader: view.snapshot.in(handle), state: view.state }
  return { family, reader: handle, state: await session.settle() }
}

function pickView(session, kind, choice) {
  const views = session.views.filter((view) => view.kind === kind)
  return views[choice % views.length]
}

/** A view that has thrown is not used again. */
function useView(session, kind, choice, use) {
  const view = pickView(session, kind, choice)
  try {
    if (view) use(view)
  } catch (error) {
    session.closeViews((other) => other === view)
    throw error
  }
}

const PARTS_OF_ROW = { entries: (row) => row, keys: ([key]) => key, values: ([, value]) => value }
const scanArgs = fc.tuple(source, fc.constantFrom(...Object.keys(PARTS_OF_ROW)), draw.range)
const decodeItem = (item) => (Array.isArray(item) ? item.map(toText) : toText(item))

async function startScan(session, [from, method, range]) {
  const { family, reader, state } = await readerFor(session, from)
  const expected = rowsOf(state, family, range).map(PARTS_OF_ROW[method])
  return { family, expected, scan: reader[method](encodeBounds(range)) }
}

/** The index of the row that each move lands on. Out of range is no row. */
const MOVES = {
  first: () => 0,
  last: (rows) => rows.length - 1,
  seek: (rows, _at, compare, target) => rows.findIndex(([key]) => compare(key, target) >= 0),
  seekForPrev: (rows, _at, compare, target) => rows.findLastIndex(([key]) => compare(key, target) <= 0),
  next: (_rows, at) => at + 1,
  prev: (_rows, at) => at - 1,
}

const move = draw.weighted(
  [5, fc.tuple(fc.constantFrom('next', 'prev'))],
  [1, fc.tuple(fc.constantFrom('first', 'last'))],
  [2, fc.tuple(fc.constantFrom('seek', 'seekForPrev'), draw.key)],
)
const moves = fc.array(move, { maxLength: 20, size: 'max' })

function moveCursor(view, moves) {
  const { cursor, rows } = view
  for (const [method, ...args] of moves) {
    if (!rows[view.at] && (method === 'next' || method === 'prev')) continue
    view.at = MOVES[method](rows, view.at, traitsOf(view.family).compare, ...args)
    const row = cursor[method](...args.map(toBytes)) ? [toText(cursor.key), toText(cursor.value)] : undefined
    assert.deepEqual(row, rows[view.at])
  }
}

const keys = fc.array(draw.key, { minLength: 1, maxLength: 12, size: 'max' })

export const READS = {
  get: {
    weight: 8,
    args: fc.tuple(source, keys),
    async run(session, [from, keys]) {
      const { family, reader, state } = await readerFor(session, from)
      const present = rowsOf(state, family).flatMap(([key], i) => (i % keys.length === 0 ? key : []))
      for (const key of [...keys, ...present]) {
        assert.equal(toText(reader.get(toBytes(key))), state.get(slotOf(family, key)))
        assert.equal(reader.has(toBytes(key)), state.has(slotOf(family, key)))
      }
    },
  },
  /** Not awaited: it must answer as of the call, whatever follows. */
  getMany: {
    weight: 3,
    args: fc.tuple(source, keys),
    async run(session, [from, keys]) {
      const { family, reader, state } = await readerFor(session, from)
      const expected = keys.map((key) => state.get(slotOf(family, key)))
      const read = async () => assert.deepEqual((await reader.getMany(keys.map(toBytes))).map(toText), expected)
      session.startTask(read, { family })
    },
  },
  scan: {
    weight: 6,
    args: fc.tuple(scanArgs, fc.boolean()),
    async run(session, [args, blocking]) {
      const { scan, expected } = await startScan(session, args)
      const items = blocking ? scan.toArray() : []
      if (!blocking) for await (const item of scan) items.push(item)
      assert.deepEqual(items.map(decodeItem), expected)
    },
  },
  estimate: {
    weight: 2,
    args: fc.tuple(draw.choice, draw.key),
    async run(session, [choice, key]) {
      const { family, reader, state } = await readerFor(session, [choice, null])
      const { keys } = reader.estimate(encodeBounds({ gte: key, lte: key }))
      assert.ok(state.has(slotOf(family, key)) || keys === 0, 'an absent key is not counted')
    },
  },
  /** Looks at everything without waiting for the writes under way. */
  peek: { weight: 3, run: (session) => session.model.check(session.contents()) },
  snapshot: {
    weight: 3,
    async run(session) {
      const state = await session.settle()
      assert.deepEqual(session.db.columnFamilies.toSorted(), familiesOf(state))
      const snapshot = session.db.snapshot()
      session.views.push({ kind: 'snapshot', snapshot, state, close: () => snapshot.release() })
    },
  },
  openScan: {
    weight: 2,
    args: scanArgs,
    async run(session, args) {
      const view = await startScan(session, args)
      session.views.push({ kind: 'scan', ...view, close: () => view.scan.return() })
    },
  },
  continueScan: {
    weight: 4,
    args: fc.tuple(draw.choice, fc.nat(30)),
    run: (session, [choice, count]) =>
      useView(session, 'scan', choice, ({ scan, expected }) => {
        for (let i = 0; i < count; i++) assert.deepEqual(decodeItem(scan.next().value), expected.shift())
      }),
  },
  openCursor: {
    weight: 3,
    args: fc.tuple(source, draw.bounds, moves),
    async run(session, [from, bounds, moves]) {
      const { family, reader, state } = await readerFor(session, from)
      const cursor = reader.cursor(encodeBounds(bounds))
      const rows = rowsOf(state, family, bounds)
      session.views.unshift({ kind: 'cursor', family, cursor, rows, at: -1, close: () => cursor.close() })
      useView(session, 'cursor', 0, (view) => moveCursor(view, moves))
    },
  },
  moveCursor: {
    weight: 4,
    args: fc.tuple(draw.choice, moves),
    run: (session, [choice, moves]) => useView(session, 'cursor', choice, (view) => moveCursor(view, moves)),
  },
  closeView: {
    weight: 3,
    args: draw.choice,
    run(session, choice) {
      const chosen = session.views[choice % session.views.length]
      session.closeViews((view) => view === chosen)
    },
  },
}
