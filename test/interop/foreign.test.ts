// Directories that RocksDB and LevelDB wrote: we read what they read, carry on, and hand them back.

import assert from 'node:assert/strict'
import { join } from 'node:path'
import { readsZstdDictionaries } from '../../src/base/decoders.js'
import { open } from '../../src/index.js'
import { readTable } from '../../src/sstable.js'
import {
  assertReads,
  assertRefused,
  assertSameContents,
  assertShows,
  BINARY,
  contentsOf,
  filesIn,
} from '../foreign/contents.js'
import { RECIPES, REFUSED } from '../foreign/recipes.js'
import { CLASSIC_LEVEL } from '../foreign/tools.js'
import { history, runBinding, scanWithLdb, writeExternalTable } from '../foreign/writers.js'
import { tempDirectory } from '../support/temp.js'
import { ldb } from './rocksdb7.js'
import { ROCKSDB_7, ROCKSDB_11, testWith } from './tools.js'

const KEYS = 800

for (const { name, tools, write, shows, isLevelDb, isFiltered, needsZstdDictionaries } of RECIPES) {
  testWith(isLevelDb ? [...tools, ROCKSDB_11] : tools, `a directory of the kind "${name}"`, async (t) => {
    const directory = join(tempDirectory(t), 'db')
    const theirs = write(directory, KEYS)
    assertShows(directory, shows)
    assert.ok(theirs.default.length > KEYS / 10)
    const files = filesIn(directory)
    if (needsZstdDictionaries && !readsZstdDictionaries()) {
      await assertRefused(directory, /zstd dictionary.*Node 24/)
      return
    }

    const reader = await open(directory, { ...BINARY, readOnly: true })
    await assertReads(reader, theirs)
    if (isFiltered) assert.ok(reader.stats().filter.rejections > theirs.default.length)
    await reader.close()
    assert.deepEqual(filesIn(directory), files)

    const db = await open(directory, { ...BINARY, convert: isLevelDb })
    const [[deleted], [changed]] = theirs.default
    db.deleteSync(Buffer.from(deleted, 'hex'))
    db.putSync(Buffer.from(changed, 'hex'), 'new value')
    for (const family of db.columnFamilies) await db.columnFamily(family).compact()
    const changes = [[changed, Buffer.from('new value').toString('hex')]]
    const expected = { ...theirs, default: [...changes, ...theirs.default.slice(2)] }
    assertSameContents(contentsOf(db), expected, 'our scan, once compacted')
    await db.close()
    const handedBack = tools.includes(ROCKSDB_7) ? scanWithLdb(directory) : runBinding('rocksdb-js', directory, [])
    assertSameContents(handedBack, expected, "RocksDB's scan")
  })
}

for (const { name, tools, write, message } of REFUSED) {
  testWith(tools, `a directory of the kind "${name}" is refused untouched`, async (t) => {
    const directory = join(tempDirectory(t), 'db')
    write(directory, KEYS)
    await assertRefused(directory, message)
  })
}

testWith([ROCKSDB_7], "a table from RocksDB's SstFileWriter can be read and ingested", async (t) => {
  const [theirs, ours, path] = ['theirs', 'ours', 'made.sst'].map((name) => join(tempDirectory(t), name))
  const entries = Array.from({ length: KEYS }, (_, i) => [`key${1e6 + i}`, `value ${i}`])
  ldb(theirs, ['put', 'a', 'b', '--create_if_missing'])
  writeExternalTable(theirs, path, entries.map((entry) => `${entry.join(' ==> ')}\n`).join(''))
  const read = []
  for await (const entry of readTable(path)) read.push(entry)
  assert.deepEqual(read, entries)

  const db = await open(ours, BINARY)
  await db.put(entries[5][0], 'older')
  await db.ingest([path])
  const contents = { default: entries.map((entry) => entry.map((text) => Buffer.from(text).toString('hex'))) }
  await assertReads(db, contents)
  await db.close()
  assertSameContents(scanWithLdb(ours), contents, "RocksDB's scan")
})

for (const [binding, tool] of [
  ['rocksdb-js', ROCKSDB_11],
  ['classic-level', CLASSIC_LEVEL],
]) {
  testWith([tool], `a read-only handle catches up with ${binding}, and its checkpoint opens there`, async (t) => {
    const [directory, copy] = [tempDirectory(t), tempDirectory(t)]
    runBinding(binding, directory, history(100))
    const reader = await open(directory, { ...BINARY, readOnly: true })
    t.after(() => reader.close())
    const theirs = runBinding(binding, directory, history(300))
    await reader.catchUp()
    await assertReads(reader, theirs)
    await reader.checkpoint(copy)
    assertSameContents(runBinding(binding, copy, []), theirs, 'their scan of the checkpoint')
  })
}
