import assert from 'node:assert/strict'
import { test } from 'node:test'
import { readsZstdDictionaries } from '../../src/base/decoders.js'
import { open } from '../../src/index.js'
import { diskWith, PATH } from '../durability/disks.js'
import { assertReads, assertRefused, BINARY, contentsOf, digestOf, digestOn, filesIn } from './contents.js'
import { copyOfFixture, digestFor, filesOfFixture } from './fixtures.js'
import { RECIPES, REFUSED } from './recipes.js'

const fixtures = RECIPES.filter((recipe) => recipe.fixture)
const readable = fixtures.filter((recipe) => !recipe.needsZstdDictionaries || readsZstdDictionaries())

for (const { name, isFiltered } of readable) {
  test(`the fixture "${name}" reads as its writer read it, before and after a compaction`, async (t) => {
    const directory = copyOfFixture(t, name)
    const files = filesIn(directory)
    const reader = await open(directory, { ...BINARY, readOnly: true })
    const contents = contentsOf(reader)
    assert.deepEqual(digestOf(contents), digestFor(name))
    await assertReads(reader, contents)
    if (isFiltered) assert.ok(reader.stats().filter.hitRate > 0.5)
    await reader.close()
    assert.deepEqual(filesIn(directory), files)

    const fs = diskWith(filesOfFixture(name))
    const db = await open(PATH, { ...BINARY, fs, convert: true })
    const values = await db.getMany(contents.default.map(([key]) => Buffer.from(key, 'hex')))
    assert.deepEqual(
      values.map((value) => value.toString('hex')),
      contents.default.map(([, value]) => value),
    )
    for (const family of db.columnFamilies) await db.columnFamily(family).compact()
    await db.close()
    const reopened = await open(PATH, { ...BINARY, fs })
    assert.deepEqual(contentsOf(reopened), contents)
    await reopened.close()
  })
}

const refused = [...REFUSED, ...fixtures].filter((recipe) => recipe.fixture && !readable.includes(recipe))

for (const { name, message = /zstd dictionary.*Node 24/ } of refused) {
  test(`the fixture "${name}" is refused untouched`, (t) => assertRefused(copyOfFixture(t, name), message))
}

test('a worker loads the decoders that a compaction needs', async (t) => {
  for (const name of ['defaults', 'format-2-zlib-crc32c']) {
    const db = await open(copyOfFixture(t, name), { ...BINARY, workers: 1 })
    // One large job sends all later ones to the worker too.
    const large = db.columnFamily('large')
    await large.put('key', Buffer.alloc(2 ** 21))
    await large.flush()
    await db.dropColumnFamily('large')
    await db.compact()
    assert.deepEqual(digestOf(contentsOf(db)), digestFor(name))
    await db.close()
  }
})

test('a flipped byte in a foreign table or manifest gives the right answer or VARVE_CORRUPTION', async () => {
  for (const name of ['partitioned', 'rocksdb-js', 'classic-level']) {
    const files = filesOfFixture(name)
    const table = Object.keys(files).findLast((file) => /\.(sst|ldb)$/.test(file))
    const manifest = Object.keys(files).find((file) => file.startsWith('MANIFEST'))
    let refusals = 0
    for (const file of [table, manifest]) {
      const { length } = files[file]
      // Denser towards the end, where the footer and the last edit are.
      for (let back = 1; back <= length; back += 1 + (back >> 1)) {
        const damaged = Buffer.from(files[file])
        damaged[length - back] ^= 1 << (back % 8)
        const digest = await digestOn(diskWith({ ...files, [file]: damaged })).catch((error) => {
          assert.equal(error.code, 'VARVE_CORRUPTION', `${name}/${file}, ${back} from the end: ${error.stack}`)
          refusals++
        })
        if (digest) assert.deepEqual(digest, digestFor(name), `${name}/${file}, ${back} from the end`)
      }
    }
    assert.ok(refusals > 10)
  }
})
