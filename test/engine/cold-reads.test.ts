import assert from 'node:assert/strict'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'

const keyOf = (i) => `${'shared '.repeat(i % 3 === 0 ? 30 : 1)}${String(i).padStart(5, '0')} tail`
const valueFor = (i) => `value ${i} `.repeat([0, 1, 9, 40, 400][i % 5])

for (const blockSize of [200, 4096, 31_000, 100_000]) {
  test(`gets that no cache serves find every key, and none between, in blocks of ${blockSize} bytes`, async () => {
    const db = await open('/db', { fs: new MemoryFileSystem(), blockSize, cacheSize: 0, bloomBitsPerKey: 0 })
    const numbers = Array.from({ length: 600 }, (_, i) => i)
    for (const i of numbers) db.putSync(keyOf(i), 'old')
    const snapshot = db.snapshot()
    for (const i of numbers) db.putSync(keyOf(i), valueFor(i))
    await db.flush()
    for (const i of numbers) {
      assert.equal(db.get(keyOf(i)), valueFor(i))
      assert.equal(snapshot.get(keyOf(i)), 'old')
      assert.equal(db.get(`${keyOf(i)}!`), undefined)
    }
    assert.deepEqual(await db.getMany(numbers.map(keyOf)), numbers.map(valueFor))
    await db.close()
  })
}
