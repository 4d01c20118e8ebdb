// Levels in, plan out. A table is "name:first-last:size", with ":deletes=N" or ":age=N" if that matters. Level 0 is
// newest first. Each table counts an entry for every 100 bytes.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Slice } from '../../src/base/bytes.js'
import { VALUE } from '../../src/base/entry.js'
import { BYTEWISE, between, UNBOUNDED } from '../../src/base/key-order.js'
import { inputTables } from '../../src/compaction/compaction.js'
import { ManualPicker } from '../../src/compaction/manual-picker.js'
import { pickCompaction } from '../../src/compaction/picker.js'
import { Directory } from '../../src/fs/directory.js'
import { OpenFiles } from '../../src/fs/open-files.js'
import { DEFAULT_SETTINGS } from '../../src/manifest/family-settings.js'
import { FileRegistry } from '../../src/manifest/file-registry.js'
import { BlockCache } from '../../src/sstable/block-cache.js'
import { MemoryFileSystem } from '../../src/testing.js'

const NOW = 1_000_000
const SIZES = { writeBufferSize: 800, targetFileSize: 800, levelBaseSize: 10_000 }
const FOUR = 'L0 A:a-c:500 B:b-d:500 C:a-d:500 D:c-e:500'
const APART = 'L0 A:a-b:500 B:c-d:500 C:e-f:500 D:g-h:500'
const TINY_TABLES = `L0 ${[...'ABCDEFGH'].map((name) => `${name}:a-z:50`).join(' ')}`

const CASES = {
  leveled: [
    ['three tables wait', 'L0 A:a-c:500 B:b-d:500 C:a-d:500', 'nothing'],
    ['a small tree has only a last level', `${FOUR} | L6 X:a-b:900 Y:x-z:900`, 'merge A B C D X into L6'],
    ['a larger one gets a level above it', `${FOUR} | L6 X:a-z:50000`, 'merge A B C D into L5'],
    ['tables that overlap nothing move', APART, 'move A B C D into L6'],
    ['unless a filter must see them', APART, 'merge A B C D into L6', { compactionFilter: { name: 'any' } }],
    ['small flushes gather', 'L0 A:a-z:50 B:a-z:50 C:a-z:50 D:a-z:50 | L6 X:a-z:9000', 'merge A B C D into L0'],
    ['tiny neighbours are swept up', `${FOUR} | L6 X:f-g:50 Y:h-i:50`, 'merge A B C D X into L6'],
    ['the cheapest table goes down', 'L5 A:a-c:6000 B:m-p:6000 | L6 X:a-c:40000 Y:n-o:9000', 'merge B Y into L6'],
    ['a level that is not needed drains', 'L3 A:a-c:500 | L6 X:a-z:900', 'move A into L4'],
    ['a busy level is left alone', `${FOUR} | L6 X:a-b:900`, 'nothing', {}, { busyLevels: new Set([6]) }],
  ],
  garbage: [
    ['few deletes wait', 'L0 A:a-z:900:deletes=5 | L6 X:a-z:9000', 'nothing'],
    ['many do not', 'L0 A:a-z:6000:deletes=60 | L6 X:a-z:9000', 'merge A X into L6'],
    ['unless a snapshot is older', 'L0 A:a-z:6000:deletes=60 | L6 X:a-z:9000', 'nothing', {}, { oldestSnapshot: 1 }],
    ['an expired table is rewritten', 'L6 X:a-c:900:age=10 Y:d-f:900:age=11', 'merge Y into L6', { ttlSeconds: 10 }],
  ],
  universal: [
    ['three runs wait', 'L0 A:a-z:500 B:a-z:500 | L6 X:a-z:500', 'nothing'],
    ['like sizes merge', 'L0 A:a-z:500 B:a-z:500 C:a-z:900 | L6 X:a-z:9000', 'merge A B C into L5'],
    ['unlike sizes wait', 'L0 A:a-z:100 B:a-z:500 C:a-z:2000 | L6 X:a-z:9000', 'nothing'],
    ['an older run keeps them in level 0', 'L0 A:a-z:500 B:a-z:500 C:a-z:5000 | L6 X:a-z:9000', 'merge A B into L0'],
    ['too much space merges all', 'L0 A:a-z:100 B:a-z:500 C:a-z:2000 | L6 X:a-z:900', 'merge A B C X into L6'],
  ],
  fifo: [
    ['within the limit', 'L0 A:a-z:5000 B:a-z:5000', 'nothing'],
    ['beyond it', 'L0 A:a-z:5000 B:a-z:5001', 'drop B'],
    ['what another style left goes first', 'L0 A:a-z:9000 | L6 X:a-c:900 Y:d-f:900', 'drop X'],
    ['expired', 'L0 A:a-z:500 B:a-z:500:age=11', 'drop B', { ttlSeconds: 10 }],
    ['of unknown age', `L0 A:a-z:500:age=${NOW}`, 'nothing', { ttlSeconds: 10 }],
    ['tiny tables join', `${TINY_TABLES} I:a-z:500`, 'merge A B C D E F G H into L0'],
  ],
}
const STYLES = { universal: 'universal', fifo: { fifoMaxBytes: 10_000 } }

function tableOf(text, number) {
  const [name, keys, size, ...extras] = text.split(':')
  const { deletes = 0, age = 0 } = Object.fromEntries(extras.map((extra) => extra.split('=')))
  const [smallest, largest] = keys.split('-').map((key) => ({ key: Buffer.from(key), sequence: number, type: VALUE }))
  const counts = { entries: size / 100, deletes: Number(deletes), rangeDeletes: 0 }
  const sequences = { smallestSequence: number, largestSequence: number }
  return { name, number, size: Number(size), smallest, largest, ...sequences, counts, createdAt: NOW - age }
}

function versionOf(text) {
  let number = 100
  const tables = text.split(' | ').flatMap((line) => {
    const [level, ...words] = line.split(' ')
    return words.map((word) => ({ level: Number(level[1]), meta: tableOf(word, number--) }))
  })
  const files = new OpenFiles(new Directory(new MemoryFileSystem(), '/'), 1)
  return new FileRegistry(files, new BlockCache(0)).version(BYTEWISE, tables, [])
}

function textOf(plan) {
  if (!plan) return 'nothing'
  const words = [plan.action, ...inputTables(plan).map(({ meta }) => meta.name)]
  return [...words, ...(plan.action === 'drop' ? [] : ['into', `L${plan.outputLevel}`])].join(' ')
}

for (const [picker, cases] of Object.entries(CASES)) {
  for (const [name, levels, plan, options, circumstances] of cases) {
    test(`${picker}: ${name}`, () => {
      const settings = { ...DEFAULT_SETTINGS, ...SIZES, compaction: STYLES[picker] ?? 'leveled', ...options }
      const calm = { busyLevels: new Set(), oldestSnapshot: Number.POSITIVE_INFINITY, now: NOW }
      assert.equal(textOf(pickCompaction({ version: versionOf(levels), settings, ...calm, ...circumstances })), plan)
    })
  }
}

const MANUAL = [
  ['level 0 takes along all that overlaps', 'L0 A:a-c:9 B:c-f:9 C:x-z:9 | L4 X:e-g:9', 'a-a', 'merge A B X into L4'],
  ['empty levels are passed over', 'L2 A:a-c:9 B:m-p:9 | L6 X:a-z:9', 'n-o', 'merge B X into L6'],
  ['the last level is rewritten in place', 'L6 X:a-c:9 Y:d-f:9', '', 'merge X Y into L6'],
  ['a range with no tables', 'L6 X:a-c:9', 'x-z', 'nothing'],
]

for (const [name, levels, range, plan] of MANUAL) {
  test(`manual: ${name}`, () => {
    const bounds = range ? between(...range.split('-').map((key) => Slice.over(Buffer.from(key)))) : UNBOUNDED
    assert.equal(textOf(new ManualPicker(bounds, 1000).pick(versionOf(levels), DEFAULT_SETTINGS)), plan)
  })
}
