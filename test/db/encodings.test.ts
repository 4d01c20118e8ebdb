import assert from 'node:assert/strict'
import { test } from 'node:test'
import { runInNewContext } from 'node:vm'
import { rows } from '../durability/disks.js'
import { memoryDatabase, putAll, TINY, varveError } from '../support/database.js'

const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' }
const invalid = (...mentions) => varveError('INVALID_ARGUMENT', ...mentions)

/** Checks the memtable, and then a table. */
async function beforeAndAfterFlush(db, check) {
  check()
  await db.flush()
  check()
}

test('lone surrogates are refused, and never meet the replacement character', async (t) => {
  for (const encoding of ['utf8', 'binary', 'ordered']) {
    const { db } = await memoryDatabase(t, { keyEncoding: encoding, valueEncoding: encoding })
    db.putSync('\ufffd', 'kept')
    for (const text of ['\ud800', '\udfff', 'a\udc00\ud800', `${'a'.repeat(500)}\ud83d`]) {
      assert.throws(() => db.get(text), invalid('key', 'surrogates'))
      assert.throws(() => db.putSync(text, 'v'), invalid('key', 'surrogates'))
      assert.throws(() => db.putSync('k', text), invalid('value', 'surrogates'))
    }
    assert.equal(db.sequence, 1)
  }
})

test('text of any length comes back as it was, a leading byte-order mark included', async (t) => {
  const { db } = await memoryDatabase(t)
  const lengths = [1, 15, 31, 42, 43, 64, 127, 128, 5461, 5462, 16_384]
  const texts = ['', ...['\ufeff', '\0', 'a', 'é', '€', '😀'].flatMap((unit) => lengths.map((n) => unit.repeat(n)))]
  for (const text of texts) db.putSync(text, `${text}x`)
  const byBytes = texts.toSorted((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)))
  await beforeAndAfterFlush(db, () => {
    for (const text of texts) assert.equal(db.get(text), `${text}x`)
    assert.deepEqual(db.keys().toArray(), byBytes)
  })
})

test('empty keys and values are valid', async (t) => {
  const { db } = await memoryDatabase(t)
  db.putSync('', '')
  await beforeAndAfterFlush(db, () => {
    assert.deepEqual([db.get(''), db.has(new Uint8Array(0))], ['', true])
    assert.deepEqual(db.entries({ lte: '' }).toArray(), [['', '']])
    assert.deepEqual(db.entries({ lt: '' }).toArray(), [])
  })
  assert.deepEqual(await db.getMany(['', 'absent']), ['', undefined])
})

test('any Uint8Array will do: a window, one over shared memory, one from another realm', async (t) => {
  const { db } = await memoryDatabase(t, BINARY)
  for (const length of [3, 100, 70_000]) {
    const expected = Buffer.alloc(length, 'abc')
    const arrays = [new Uint8Array(length + 9), new Uint8Array(new SharedArrayBuffer(length + 9))]
    for (const array of [...arrays, runInNewContext(`new Uint8Array(${length + 9})`)]) {
      const window = array.fill(0xee).subarray(5, 5 + length)
      window.set(expected)
      db.putSync(window, window)
      assert.deepEqual(db.get(expected), expected)
      assert.deepEqual(db.keys({ gte: window, lte: window }).toArray(), [expected])
      db.deleteSync(window)
    }
  }
})

test("'json' keeps what JSON holds, and refuses the rest", async (t) => {
  const { db } = await memoryDatabase(t, { keyEncoding: 'json', valueEncoding: 'json' })
  const values = [null, false, 0, '', '\ud800', [], { a: [1, { b: null }] }]
  for (const value of values) db.putSync(value, value)
  assert.deepEqual(
    values.map((value) => db.get(value)),
    values,
  )
  assert.deepEqual(await db.getMany(values), values)
  const loop = {}
  loop.self = loop
  for (const value of [undefined, 1n, loop, Symbol('a'), () => {}]) {
    assert.throws(() => db.putSync('k', value), invalid('value', 'JSON'))
  }
})

test('an encoding is a view: handles of one family share its bytes', async (t) => {
  const { db } = await memoryDatabase(t, { valueEncoding: 'json' })
  const text = db.columnFamily('default', { valueEncoding: 'utf8' })
  db.putSync('object', { a: 1 })
  text.putSync('text', 'not JSON')
  assert.equal(text.get('object'), '{"a":1}')
  assert.deepEqual(db.get('object'), { a: 1 })
  assert.throws(() => db.get('text'), invalid("'json'"))
  assert.equal(db.has('text'), true)
  assert.deepEqual(db.keys().toArray(), ['object', 'text'])
})

test('a codec may use one buffer for every result', async (t) => {
  const shared = Buffer.alloc(4)
  const codec = {
    encode: (number) => shared.subarray(0, shared.writeUInt32BE(number)),
    decode: (bytes) => bytes.readUInt32BE(),
  }
  const { db } = await memoryDatabase(t, { keyEncoding: codec, valueEncoding: codec })
  await Promise.all([db.put(1, 10), db.put(2, 20), db.batch().put(3, 30).put(4, 40).write()])
  assert.deepEqual(await db.getMany([4, 1, 5]), [40, 10, undefined])
  assert.deepEqual(db.values({ gt: 1, lt: 4 }).toArray(), [20, 30])
})

test('a codec may read and write the database that called it', async (t) => {
  const { db } = await memoryDatabase(t, { ...TINY, cacheSize: 8192 })
  putAll(db, rows(200))
  await db.flush()
  let calls = 0
  const meddle = () => {
    const [key, value] = rows(1, (++calls * 37) % 200)[0]
    assert.equal(db.get(key), value)
    assert.deepEqual(db.keys({ gte: key, limit: 1 }).toArray(), [key])
    db.putSync(key, value)
  }
  const codec = { encode: (text) => meddle() ?? Buffer.from(text), decode: (bytes) => meddle() ?? bytes.toString() }
  const family = db.columnFamily('default', { keyEncoding: codec, valueEncoding: codec })
  const added = rows(20, 200)
  const batch = db.batch()
  for (const [key, value] of added.slice(0, 5)) await family.put(key, value)
  putAll(family, added.slice(5, 10))
  for (const [key, value] of added.slice(10)) batch.in(family).put(key, value)
  await batch.write()
  for (const [key, value] of added) assert.equal(family.get(key), value)
  assert.deepEqual(family.entries({ gte: 'key', lt: 'kez' }).toArray(), rows(220))
})

test("a codec's failure is named, and kept as the cause", async (t) => {
  const failure = new Error('no')
  const fail = () => {
    throw failure
  }
  const { db } = await memoryDatabase(t)
  db.putSync('k', 'v')
  const family = db.columnFamily('default', { valueEncoding: { encode: fail, decode: fail } })
  const expected = (error) => invalid('codec')(error) && error.cause === failure
  await assert.rejects(family.put('k', 'w'), expected)
  assert.throws(() => family.get('k'), expected)
  await assert.rejects(family.getMany(['k']), expected)
  const textual = db.columnFamily('default', { valueEncoding: { encode: String, decode: String } })
  assert.throws(() => textual.putSync('k', 'w'), invalid('value', 'Uint8Array'))
  assert.equal(db.get('k'), 'v')
})

test('arguments are copied during the call', async (t) => {
  const { db } = await memoryDatabase(t)
  putAll(db, rows(1))
  await db.flush()
  const [key, value, bound, wanted] = ['a', '1', 'b', rows(1)[0][0]].map((text) => Buffer.from(text))
  const keys = [wanted]
  const options = { lt: bound }
  const [batch, put, reading] = [db.batch().put(bound, value), db.put(key, value), db.getMany(keys)]
  for (const buffer of [key, value, wanted]) buffer.fill('z')
  keys.push('more')
  await Promise.all([put, batch.write()])
  const scan = db.entries(options)
  bound.fill('z')
  options.reverse = true
  assert.deepEqual(scan.toArray(), [['a', '1']])
  assert.equal(db.get('b'), '1')
  assert.deepEqual(await reading, [rows(1)[0][1]])
})

test('results stay as they were through later work, and changing them changes nothing stored', async (t) => {
  const { db } = await memoryDatabase(t, { ...TINY, ...BINARY, compression: 'lz4', cacheSize: 16_384 })
  const stored = [...rows(100), ['large', 'x'.repeat(70_000)]].map((row) => row.map((text) => Buffer.from(text)))
  const keys = stored.map(([key]) => key)
  const readEveryWay = async () => {
    const results = [keys.map((key) => db.get(key)), await db.getMany(keys), db.entries().toArray(), []]
    const cursor = db.cursor()
    for (let found = cursor.last(); found; found = cursor.prev()) results[3].unshift([cursor.key, cursor.value])
    return results
  }
  const expected = [stored.map(([, value]) => value), stored.map(([, value]) => value), stored, stored]
  putAll(db, stored)
  const kept = await readEveryWay()
  for (const buffer of (await readEveryWay()).flat(2)) buffer.fill(0)
  assert.deepEqual(await readEveryWay(), expected)
  for (const key of keys) db.putSync(key, 'other'.repeat(30))
  await db.compact()
  await readEveryWay()
  await db.close()
  assert.deepEqual(kept, expected)
})
