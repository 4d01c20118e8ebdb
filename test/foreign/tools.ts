import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { NODE_24 } from '../interop/tools.js'

export { ROCKSDB_7, ROCKSDB_11 } from '../interop/tools.js'

export const DB_BENCH = {
  isPresent: spawnSync('db_bench', ['--version']).error === undefined,
  advice: 'db_bench is missing: install rocksdb-tools',
}

export const CLASSIC_LEVEL = {
  isPresent: existsSync(NODE_24) && existsSync(new URL('../../bench/node_modules/classic-level', import.meta.url)),
  advice: 'classic-level is missing: run npm ci --prefix bench',
}
