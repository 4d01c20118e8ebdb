// Changes to the specimen's files, aimed at one parser each.

import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Slice } from '../../src/base/bytes.js'
import { crc32c } from '../../src/base/crc32c.js'
import { xxhash64Low } from '../../src/base/xxhash.js'
import { Directory } from '../../src/fs/directory.js'
import { LogReader } from '../../src/wal/log-reader.js'
import { LogWriter } from '../../src/wal/log-writer.js'
import { diskWith, filesOf, PATH } from '../durability/disks.js'
import { SCALE, SEED } from '../property/settings.js'
import { examine, namesIn, specimen } from './specimen.js'

const { killed: files } = specimen
const [LOG, MANIFEST, OPTIONS] = ['.log', 'MANIFEST', 'OPTIONS'].map((kind) => namesIn(files, kind)[0])
const FOOTER_BYTES = 53

/** Bytes that make lengths and numbers zero, huge or endless. */
const patch = fc.oneof(
  fc.uint8Array({ minLength: 1, maxLength: 3 }),
  fc.nat(16).map((byte) => [byte]),
  fc.constantFrom([0x7f], [0x80], [0, 0, 0, 0], [255, 255, 255, 127], [255, 255, 255, 255, 15], Array(7).fill(255)),
  fc.constantFrom([...Array(7).fill(255), 15], Array(11).fill(255)),
)
const changes = fc.array(fc.record({ at: fc.nat(), patch, removed: fc.option(fc.nat(8), { freq: 2 }) }), {
  minLength: 1,
  maxLength: 3,
})

function mutated(original, list) {
  return list.reduce((bytes, { at, patch, removed }) => {
    const start = at % (bytes.length + 1)
    return Buffer.concat([
      bytes.subarray(0, start),
      Buffer.from(patch),
      bytes.subarray(start + (removed ?? patch.length)),
    ])
  }, original)
}

function overwritten(original, list) {
  const bytes = Buffer.from(original)
  for (const { at, patch } of list) Buffer.from(patch).copy(bytes, at % bytes.length)
  return bytes
}

/** Frames the records of a log or a manifest anew, with one of them changed. */
function withRecordChanged(name, pick, change) {
  const fs = diskWith(files)
  const directory = new Directory(fs, PATH)
  const reader = new LogReader(directory.open(name))
  const records = []
  for (let record = reader.next(); record; record = reader.next()) records.push(Buffer.from(record.toArray()))
  records[pick % records.length] = change(records[pick % records.length])
  const writer = new LogWriter(directory.create('framed'))
  for (const record of records) writer.add(Slice.over(record))
  writer.write()
  return { [name]: filesOf(fs).framed }
}

const checksumAt = (bytes, start, end) => xxhash64Low(Slice.over(bytes.subarray(start, end)))

/** Blocks lie end to end, each followed by its checksum, which is how this finds them all. */
function blocksOf(name) {
  const bytes = files[name]
  const blocks = []
  for (let start = 0, end = 1; end + 4 <= bytes.length - FOOTER_BYTES; end++) {
    if (checksumAt(bytes, start, end) !== bytes.readInt32LE(end)) continue
    blocks.push({ name, start, end })
    start = end + 4
    end = start
  }
  assert.equal(blocks.at(-1).end + 4 + FOOTER_BYTES, bytes.length)
  return blocks
}
const TABLES = namesIn(files, '.sst')
const BLOCKS = TABLES.flatMap(blocksOf)

function withPartChanged({ name, start, end }, list) {
  const bytes = Buffer.from(files[name])
  overwritten(bytes.subarray(start, end), list).copy(bytes, start)
  return bytes
}

function footerOf(pick) {
  const name = TABLES[pick % TABLES.length]
  return { name, start: files[name].length - FOOTER_BYTES, end: files[name].length }
}

export const CHECKED = {
  log: (_, list) => ({ [LOG]: overwritten(files[LOG], list) }),
  manifest: (_, list) => ({ [MANIFEST]: overwritten(files[MANIFEST], list) }),
  block(pick, list) {
    const block = BLOCKS[pick % BLOCKS.length]
    return { [block.name]: withPartChanged(block, list) }
  },
  footer: (pick, list) => ({ [footerOf(pick).name]: withPartChanged(footerOf(pick), list) }),
  OPTIONS: (_, list) => ({ [OPTIONS]: mutated(files[OPTIONS], list) }),
}

/** With the checksum made valid again, so that the bytes reach the parser. */
export const RESEALED = {
  batch: (pick, list) => withRecordChanged(LOG, pick, (record) => mutated(record, list)),
  edit: (pick, list) => withRecordChanged(MANIFEST, pick, (record) => mutated(record, list)),
  block(pick, list) {
    const block = BLOCKS[pick % BLOCKS.length]
    const bytes = withPartChanged(block, list)
    bytes.writeInt32LE(checksumAt(bytes, block.start, block.end), block.end)
    return { [block.name]: bytes }
  },
  OPTIONS(_, list) {
    const body = Buffer.from(mutated(files[OPTIONS].subarray(files[OPTIONS].indexOf('\n') + 1), list).toString())
    const checksum = crc32c(new DataView(body.buffer), body.byteOffset, body.byteOffset + body.length) >>> 0
    return { [OPTIONS]: Buffer.from(`# varve checksum ${checksum.toString(16).padStart(8, '0')}\n${body}`) }
  },
}

/** Returns the kinds of outcome that it met, which show whether the mutations reach the parser. */
export async function forMutations(mutate, runs, judge) {
  const outcomes = new Set()
  const property = fc.asyncProperty(fc.nat(), changes, async (pick, list) => {
    const damaged = { ...files, ...mutate(pick, list) }
    const outcome = await examine(damaged)
    outcomes.add(outcome.error ? 'refused' : 'read')
    await judge(outcome, damaged)
  })
  await fc.assert(property, { seed: SEED, numRuns: runs * SCALE, unbiased: true })
  return outcomes
}
