// Gets on tables that RocksDB wrote with its default options, set against the same gets on our own.

import { execFileSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { core } from './core.js'

const READS = ['readrandom', 'readcold']
const stores = ['varve']

const tablesIn = (directory) => readdirSync(directory).filter((name) => name.endsWith('.sst'))

/** RocksDB 7.8's defaults are Snappy, XXH3 and no filter. */
function rewriteWithLdb(directory) {
  const ours = tablesIn(directory)
  execFileSync('ldb', [`--db=${directory}`, '--try_load_options=false', 'compact'])
  if (tablesIn(directory).some((name) => ours.includes(name)))
    throw new Error('ldb left some of our tables as they were')
}

export const foreign = core
  .filter(({ name }) => READS.includes(name))
  .flatMap(({ name, start, run }) => [
    { name, start, run, stores },
    {
      name: `${name}-rocksdb-7`,
      start: 'copy',
      run(job) {
        rewriteWithLdb(job.directory)
        return run(job)
      },
      stores,
      baseline: name,
    },
    // RocksDB 11 as rocksdb-js sets it up: LZ4, XXH3, format 7 and the newer filter.
    { name: `${name}-rocksdb-11`, start: 'copy', loadedBy: 'rocksdb-js', run, stores, baseline: name },
  ])
