// Has each RocksDB judge a directory that we wrote.

import { cpSync } from 'node:fs'
import { basename } from 'node:path'
import { after, describe } from 'node:test'
import { tempDirectory } from '../support/temp.js'
import * as rocksdb7 from './rocksdb7.js'
import * as rocksdb11 from './rocksdb11.js'
import { ROCKSDB_7, ROCKSDB_11, testWith } from './tools.js'

/** Without LOCK, which a holder that is live or was killed has in place, and which keeps RocksDB out. */
export function copyOf(t, directory) {
  const copy = tempDirectory(t)
  cpSync(directory, copy, { recursive: true, filter: (path) => basename(path) !== 'LOCK' })
  return copy
}

/**
 * Declares a test for each RocksDB. `write(directory)` runs once and returns the model; each judge gets
 * a copy. `inspect(directory, model)` may use ldb and sst_dump to show that the case is what its name says.
 */
export function judge(name, write, inspect = undefined) {
  describe(name, () => {
    const cleanUps = []
    let written = null
    after(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())))

    async function writeOnce() {
      const directory = tempDirectory({ after: (cleanUp) => cleanUps.push(cleanUp) })
      return { directory, model: await write(directory) }
    }

    testWith([ROCKSDB_7], 'RocksDB 7.8 agrees', async (t) => {
      written ??= writeOnce()
      const { directory, model } = await written
      inspect?.(directory, model)
      rocksdb7.assertAgrees(copyOf(t, directory), model)
    })

    testWith([ROCKSDB_11], 'RocksDB 11 agrees', async (t) => {
      written ??= writeOnce()
      const { directory, model } = await written
      rocksdb11.assertAgrees(copyOf(t, directory), model)
    })
  })
}
