// Has RocksDB and LevelDB write directories. Each writer returns what its own store then reads there:
// by family, the entries in hex.

import { execFileSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import * as rocksdb7 from '../interop/rocksdb7.js'
import { NODE_24, run } from '../interop/tools.js'

const CHILD = fileURLToPath(new URL('./binding-child.js', import.meta.url))
const hex = (data) => Buffer.from(data).toString('hex')

/** For commands that use stderr when all is well. */
export function runChatty(program, args, input = '') {
  execFileSync(program, args, { input, stdio: 'pipe', timeout: 60_000 })
}

/** Through RocksDB's SstFileWriter, with the options of the database. Each line is `key ==> value`. */
export function writeExternalTable(directory, path, lines) {
  runChatty('ldb', [`--db=${directory}`, 'write_extern_sst', path], lines)
}

export function scanWithLdb(directory) {
  return Object.fromEntries(rocksdb7.families(directory).map((name) => [name, rocksdb7.scan(directory, name)]))
}

/** Leaves tables in level 0 and below it, deletes in both, and a log. `sections` makes an OPTIONS file to go by. */
export function runDbBench(directory, keys, { sections = undefined, ...flags } = {}) {
  const benchmarks = 'fillrandom,compact,overwrite,flush,deleterandom,overwrite,flush,deleterandom,overwrite'
  const sizes = { num: keys, writes: keys / 2, deletes: keys / 8, value_size: 40, block_size: 512 }
  // Compactions in the background would make the files differ from run to run.
  const all = { db: directory, benchmarks, seed: 1, disable_auto_compactions: true, ...sizes, ...flags }
  const optionsPath = `${directory}.ini`
  if (sections) {
    const { database = '', family = '', table = '' } = sections
    const lines = ['[Version]', 'rocksdb_version=7.8.3', 'options_file_version=1.1', '[DBOptions]', database]
    lines.push('[CFOptions "default"]', family, '[TableOptions/BlockBasedTable "default"]', table)
    writeFileSync(optionsPath, `${lines.join('\n').replaceAll(';', '\n')}\n`)
    all.options_file = optionsPath
  }
  const args = Object.entries(all).map(([name, value]) => `--${name}=${value}`)
  try {
    runChatty('db_bench', args)
  } finally {
    rmSync(optionsPath, { force: true })
  }
}

export function runBinding(binding, directory, steps, options = {}) {
  return JSON.parse(run(NODE_24, [CHILD, binding, directory], JSON.stringify({ options, steps })))
}

/** Keys of every length up to `longestKey`, with bytes above 0x7f, and now and then a value long enough for a blob. */
export function history(keys, families = ['default'], longestKey = 24) {
  const keyOf = (id) => hex(Buffer.alloc(1 + (id % longestKey), Buffer.of(1 + (id % 251), id >> 8, id, 0xf3)))
  const valueFor = (id, round) => hex(`${round}:${id} `.repeat(id % 50 === 0 ? 600 : 5))
  const ids = (every) => Array.from({ length: Math.floor(keys / every) }, (_, i) => i * every)
  return families.flatMap((family) => {
    const puts = (every) => ids(every).map((id) => ['put', family, keyOf(id), valueFor(id, every)])
    const deletes = (every) => ids(every).map((id) => ['delete', family, keyOf(id)])
    const [flush, compact] = [
      ['flush', family],
      ['compact', family],
    ]
    return [...puts(1), flush, compact, ...puts(3), ...deletes(5), flush, ...puts(4), flush, ...deletes(7), ...puts(11)]
  })
}
