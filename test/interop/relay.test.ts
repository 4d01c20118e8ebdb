// One directory goes back and forth. Each side writes, deletes and compacts, and the model holds at every hand-over.

import assert from 'node:assert/strict'
import { open } from '../../src/index.js'
import { assertReads, assertSameContents, BINARY, filesIn } from '../foreign/contents.js'
import { runBinding, scanWithLdb } from '../foreign/writers.js'
import { tempDirectory } from '../support/temp.js'
import { assertSameEntries, Model } from './model.js'
import { getAll, ldb } from './rocksdb7.js'
import { session } from './rocksdb11.js'
import { ROCKSDB_7, ROCKSDB_11, testWith } from './tools.js'

const ROUNDS = 3
const KEYS = 600
const WRITES = 300
const TUNING = { writeBufferSize: 32 * 1024, targetFileSize: 16 * 1024, levelBaseSize: 32 * 1024, minBlobSize: 2000 }

const hex = (data) => Buffer.from(data).toString('hex')
const bytes = (text) => Buffer.from(text, 'hex')
const keyOf = (id) => `key ${String(id).padStart(4, '0')}`
const contentsIn = (model) => Object.fromEntries(model.families().map((name) => [name, model.entries(name)]))

/** One side's turn, as steps of [name, family, ...hex]. Only every other turn compacts, so logs and level 0 cross too. */
function turn(model, number, deletesRanges) {
  let state = number + 1
  const random = (limit) => {
    state = (Math.imul(state, 1103515245) + 12345) >>> 0
    return (state >>> 8) % limit
  }
  const write = (family) => {
    const key = keyOf(random(KEYS))
    const value = random(4) === 0 ? null : `turn ${number} `.repeat(random(30) === 0 ? 400 : 1 + random(9))
    model.set(family, key, value)
    return value === null ? ['delete', family, hex(key)] : ['put', family, hex(key), hex(value)]
  }
  const deleteRange = (family) => {
    const first = random(KEYS - 40)
    for (let id = first; id < first + 40; id++) model.set(family, keyOf(id), null)
    return ['deleteRange', family, hex(keyOf(first)), hex(keyOf(first + 40))]
  }
  const writes = (family) => Array.from({ length: WRITES / 2 }, () => write(family))
  return model
    .families()
    .flatMap((family) => [
      ...writes(family),
      ...(number % 4 < 2 ? [['compact', family]] : []),
      ...(deletesRanges ? [deleteRange(family)] : []),
      ...writes(family),
    ])
}

async function ourTurn(directory, model, number) {
  const db = await open(directory, { ...BINARY, ...TUNING })
  await assertReads(db, contentsIn(model))
  if (number === 3) model.create(db.columnFamily('added by varve').name)
  for (const [step, family, ...args] of turn(model, number, true))
    await db.columnFamily(family)[step](...args.map(bytes))
  await assertReads(db, contentsIn(model))
  await db.close()
}

function runWithLdb(directory, steps) {
  let pending = []
  for (const [i, [step, family, ...args]] of steps.entries()) {
    const command = (words, input) => ldb(directory, [`--column_family=${family}`, '--hex', ...words], input)
    const words = [step.toLowerCase(), ...args.map((text) => `0x${text}`)]
    const isQuery = (name) => name === 'put' || name === 'delete'
    if (isQuery(step)) pending.push(`${words.join(' ')}\n`)
    else command(words)
    if (pending.length === 0 || (isQuery(steps[i + 1]?.[0]) && steps[i + 1][1] === family)) continue
    command(['query'], pending.join(''))
    pending = []
  }
}

const PARTNERS = [
  {
    name: 'RocksDB 7.8',
    tool: ROCKSDB_7,
    deletesRanges: true,
    create: (directory) => ldb(directory, ['load', '--create_if_missing']),
    scan: scanWithLdb,
    get: (directory, family, keys) => getAll(directory, family, keys).map(([, value]) => value),
    apply: runWithLdb,
    keptSettings: ['compression=kSnappyCompression', 'checksum=kXXH3', 'max_background_jobs=2'],
  },
  {
    name: 'RocksDB 11',
    tool: ROCKSDB_11,
    deletesRanges: false,
    create: (directory) => runBinding('rocksdb-js', directory, []),
    scan: (directory) => runBinding('rocksdb-js', directory, []),
    get: (directory, family, keys) => session(directory, [['getMany', family, keys]])[0],
    apply: (directory, steps) => runBinding('rocksdb-js', directory, steps),
    keptSettings: ['format_version=7', 'atomic_flush=true', 'rocksdb_version=11'],
  },
]

for (const { name, tool, deletesRanges, create, scan, get, apply, keptSettings } of PARTNERS) {
  testWith([tool], `a directory goes back and forth with ${name}`, async (t) => {
    const directory = tempDirectory(t)
    const model = new Model()
    create(directory)
    const identity = filesIn(directory).IDENTITY
    for (let round = 0; round < ROUNDS; round++) {
      apply(directory, turn(model, 2 * round, deletesRanges))
      await ourTurn(directory, model, 2 * round + 1)

      const [, options] = Object.entries(filesIn(directory)).find(([file]) => file.startsWith('OPTIONS-'))
      for (const line of keptSettings) assert.ok(options.includes(line), line)
      assertSameContents(scan(directory), contentsIn(model), `round ${round}, their scan`)
      const entries = model.entries('default')
      const values = get(
        directory,
        'default',
        entries.map(([key]) => key),
      )
      assertSameEntries(
        entries.map(([key], i) => [key, values[i]]),
        entries,
        `round ${round}, their gets`,
      )
    }
    assert.equal(filesIn(directory).IDENTITY, identity)
  })
}
