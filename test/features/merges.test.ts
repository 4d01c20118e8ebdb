import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { diskWith, filesOf, PATH } from '../durability/disks.js'
import { memoryDatabase, namesOn, tableBytes, varveError } from '../support/database.js'
import { plugin } from '../support/plugins.js'
import { BINARY_VALUES, uint64 } from './fixtures.js'

const SUM = plugin('sum', (_key, existing, operands) => {
  globalThis.mostOperands = Math.max(globalThis.mostOperands, operands.length)
  if (operands.some((operand) => Number.isNaN(Number(operand)))) throw new Error('not a number')
  return Buffer.from(String([existing ?? 0, ...operands].reduce((sum, part) => sum + Number(part), 0)))
})

const BUILT_IN = {
  uint64add: [[uint64(2n ** 64n - 1n), uint64(2 ** 32), Buffer.from('odd'), uint64(3)], uint64(2 ** 32 + 2)],
  stringappend: [['a', '', 'c'], 'a,,c'],
  max: [['b', 'ca', 'c'], 'ca'],
}

for (const [mergeOperator, [operands, result]] of Object.entries(BUILT_IN)) {
  test(`${mergeOperator} gives one result in memory, across tables and compacted, and is remembered`, async (t) => {
    const first = await memoryDatabase(t, { ...BINARY_VALUES, mergeOperator })
    for (const operand of operands) {
      first.db.mergeSync('spread', operand)
      await first.db.flush()
    }
    for (const operand of operands) first.db.mergeSync('together', operand)
    const expected = [Buffer.from(result), Buffer.from(result)]
    assert.deepEqual(first.db.values().toArray(), expected)
    await first.db.close()
    assert.deepEqual(namesOn(first.fs, '.log'), [], 'no operand is left in a log')
    const { db } = await memoryDatabase(t, { ...BINARY_VALUES, fs: first.fs })
    await db.compact()
    assert.deepEqual(await db.getMany(['spread', 'together']), expected)
  })
}

test('a hot counter that is read as it grows never merges many operands', async (t) => {
  const { db } = await memoryDatabase(t, { mergeOperator: SUM })
  globalThis.mostOperands = 0
  for (let count = 1; count <= 2000; count++) {
    db.mergeSync('hits', '1')
    assert.equal(db.get('hits'), String(count))
  }
  assert.ok(globalThis.mostOperands <= 16)
})

for (const [name, mergeOperator, one, total] of [
  ['uint64add', 'uint64add', uint64(1), uint64(5000)],
  ['a plugin', SUM, '1', Buffer.from('5000')],
]) {
  test(`flushes fold the operands of ${name}, also over a value in an older table`, async (t) => {
    const { db } = await memoryDatabase(t, { ...BINARY_VALUES, mergeOperator, compression: 'none' })
    db.putSync('hits', one)
    await db.compact()
    const oneEntry = tableBytes(db)
    for (let count = 1; count < 5000; count++) db.mergeSync('hits', one)
    await db.flush()
    assert.ok(tableBytes(db) < oneEntry * 2.2)
    assert.deepEqual(db.get('hits'), total)
  })
}

test('merging without an operator is refused, and another family does not inherit one', async (t) => {
  const { db } = await memoryDatabase(t, { mergeOperator: 'max' })
  assert.throws(() => db.columnFamily('other').mergeSync('k', 'v'), varveError('INVALID_ARGUMENT', 'mergeOperator'))
})

test('operands in a log or in a table keep the database from opening without their operator', async (t) => {
  const fs = new MemoryFileSystem()
  const db = await open(PATH, { fs, mergeOperator: SUM })
  db.putSync('k', '1')
  await db.flush()
  db.mergeSync('k', '2')
  const killed = diskWith(filesOf(fs))
  await db.close()
  for (const disk of [killed, fs]) {
    await assert.rejects(open(PATH, { fs: disk }), varveError('INVALID_ARGUMENT', '"sum"'))
    await assert.rejects(open(PATH, { fs: disk, mergeOperator: 'max' }), varveError('INVALID_ARGUMENT', '"sum"'))
    assert.equal((await memoryDatabase(t, { fs: disk, mergeOperator: SUM })).db.get('k'), '3')
  }
})

test('an operator that throws fails the reads of that key alone, and its operands wait for a mended one', async (t) => {
  const { db, fs } = await memoryDatabase(t, { mergeOperator: SUM })
  db.putSync('bad', '1')
  for (let i = 0; i < 20; i++) db.mergeSync('bad', 'x')
  db.mergeSync('good', '2')
  for (const settle of [() => {}, () => db.compact()]) {
    await settle()
    const failure = varveError('INVALID_ARGUMENT', '"sum"', 'not a number')
    assert.throws(() => db.get('bad'), failure)
    assert.throws(() => db.values().toArray(), failure)
    assert.equal(db.get('good'), '2')
  }
  await db.close()
  const mended = plugin('sum', (_key, existing, operands) => Buffer.concat([existing, ...operands]))
  assert.equal((await memoryDatabase(t, { fs, mergeOperator: mended })).db.get('bad'), `1${'x'.repeat(20)}`)
})
