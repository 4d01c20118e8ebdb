// The directories in test/fixtures, which scripts/make-fixtures.js has RocksDB and LevelDB write.

import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { tempDirectory } from '../support/temp.js'

export const FIXTURES = fileURLToPath(new URL('../fixtures', import.meta.url))
export const FIXTURE_KEYS = 160

/** Of what the writer itself read there. */
export const digestFor = (name) => JSON.parse(readFileSync(join(FIXTURES, 'digests.json'), 'utf8'))[name]

export function copyOfFixture(t, name) {
  const directory = tempDirectory(t)
  cpSync(join(FIXTURES, name), directory, { recursive: true })
  return directory
}

/** By name, for `diskWith`. */
export function filesOfFixture(name) {
  const directory = join(FIXTURES, name)
  return Object.fromEntries(readdirSync(directory).map((file) => [file, readFileSync(join(directory, file))]))
}
