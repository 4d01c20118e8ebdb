// Directories that we closed, so that all their data is in tables.

import assert from 'node:assert/strict'
import { statSync } from 'node:fs'
import { judge } from './judges.js'
import { assertVarveAgrees } from './model.js'
import { countVersions, tableProperty, tablesIn } from './rocksdb7.js'
import { TINY, Writer } from './writer.js'

function writing(options, body) {
  return async (directory) => {
    const writer = await Writer.open(directory, options)
    try {
      await body(writer)
      assertVarveAgrees(writer.db, writer.model)
    } finally {
      await writer.db.close()
    }
    return writer.model
  }
}

const sum = (numbers) => numbers.reduce((total, number) => total + Number(number), 0)
const distinct = (directory, property) => [...new Set(tableProperty(directory, property))].sort()

function compressionRatio(directory) {
  return sum(tablesIn(directory).map((path) => statSync(path).size)) / sum(tableProperty(directory, 'raw value size'))
}

judge(
  'an empty database with an empty family',
  writing({}, (writer) => writer.family('nothing')),
)

judge(
  'a deep tree that workers built',
  writing({ ...TINY, targetFileSize: 4096, levelBaseSize: 2048 }, async (writer) => {
    const depth = () => writer.db.stats().families.default.levels.filter(({ files }) => files > 0).length
    for (let round = 0; depth() < 4; round++) {
      assert.ok(round < 100, 'the tree stays shallow')
      writer.churn({ writes: 700, keys: 20_000 })
      await writer.db.idle()
    }
  }),
)

judge(
  'overlapping tables in level 0, over a compacted level',
  writing({ workers: 0 }, async (writer) => {
    writer.churn({ writes: 1000, keys: 500 })
    await writer.db.compact()
    for (let i = 0; i < 3; i++) {
      writer.churn({ writes: 300, keys: 500 })
      await writer.db.flush()
    }
    assert.equal(writer.db.stats().families.default.levels[0].files, 3)
  }),
)

judge(
  'families with options of their own',
  writing({ ...TINY, workers: 0 }, (writer) => {
    writer.family('plain', { compression: 'none', blockSize: 1 })
    writer.family('größe 2', { bloomBitsPerKey: 20, blockSize: 100_000 })
    writer.churn({ families: ['default', 'plain', 'größe 2'], writes: 4000, keys: 1000 })
  }),
  (directory) => assert.deepEqual(distinct(directory, 'SST file compression algo'), ['LZ4', 'NoCompression']),
)

judge(
  'LZ4 blocks with filters',
  writing({ compression: 'lz4' }, (writer) => writer.churn({ writes: 2000 })),
  (directory) => {
    assert.ok(compressionRatio(directory) < 0.9)
    assert.ok(tableProperty(directory, 'filter block size').every((size) => Number(size) > 0))
  },
)

judge(
  'plain blocks without filters',
  writing({ compression: 'none', bloomBitsPerKey: 0 }, (writer) => writer.churn({ writes: 2000 })),
  (directory) => {
    assert.ok(compressionRatio(directory) > 1)
    assert.deepEqual(distinct(directory, 'filter block size'), ['0'])
  },
)

judge(
  'keys of every length that the newer filter can hash',
  writing({ workers: 0 }, (writer) => {
    for (let i = 0; i < 1500; i++) writer.put('default', writer.noise(i % 241), writer.value(20))
  }),
)

// The legacy filter's hash sign-extends the one to three bytes after a key's last whole word.
judge(
  'keys of every length whose last bytes are 0x80 and above, in a legacy filter',
  writing({ workers: 0 }, (writer) => {
    writer.put('default', writer.noise(241), 'too long for the newer one')
    for (let i = 0; i < 3000; i++) {
      const key = writer.noise(1 + (i % 19))
      for (let back = 1; back <= Math.min(key.length, 1 + (i % 3)); back++) key[key.length - back] |= 0x80
      writer.put('default', key, writer.value(20))
    }
  }),
)

judge(
  'empty keys and values, and keys that are prefixes of each other, one to a block',
  writing({ blockSize: 1, workers: 0 }, (writer) => {
    for (let length = 0; length < 40; length++) {
      writer.put('default', Buffer.alloc(length, 0xff), writer.value(length % 3))
      writer.put('default', Buffer.alloc(length, 0x00), writer.value(length % 2))
    }
    writer.put('default', '', 'under the empty key')
    writer.put('lone', '', '')
  }),
)

judge(
  'values far larger than a block and than the write buffer, and long keys',
  writing(TINY, (writer) => {
    for (const length of [127, 128, 16_384, 65_535, 65_536, 2_100_000]) {
      writer.put('default', `repeating ${length}`, writer.value(length))
      writer.put('default', `noise ${length}`, writer.noise(Math.min(length, 200_000)))
      writer.put('default', writer.noise(Math.min(length, 4000)), 'under a long key')
    }
  }),
)

judge(
  'versions that snapshots held through a compaction, running over blocks',
  writing({ blockSize: 256, targetFileSize: 4096 }, async (writer) => {
    const held = []
    for (let round = 0; round < 12; round++) {
      writer.churn({ writes: 150, keys: 50 })
      held.push(writer.db.snapshot())
      if (round === 9) await writer.db.compact()
    }
    await writer.db.flush()
    for (const snapshot of held) snapshot.release()
  }),
  (directory) => assert.ok(countVersions(directory) > 10 * 45),
)

judge('families that were dropped, one of them made again, across reopens', async (directory) => {
  const families = ['default', 'gone', 'again']
  const first = await Writer.open(directory, { ...TINY, workers: 0 })
  first.churn({ families, writes: 2000 })
  await first.drop('again')
  await first.db.close()

  const second = await Writer.open(directory, { ...TINY, workers: 0 }, first.model)
  second.churn({ families, writes: 300 })
  await second.drop('gone')
  await second.db.close()
  return second.model
})
