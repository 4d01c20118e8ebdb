// Has RocksDB and LevelDB write test/fixtures anew, with a digest of what they themselves read there.
// Needs rocksdb-tools and `npm ci --prefix bench`. Run it with: node --import=tsx scripts/make-fixtures.js

import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { assertShows, digestOf } from '../test/foreign/contents.js'
import { FIXTURE_KEYS, FIXTURES } from '../test/foreign/fixtures.js'
import { RECIPES, REFUSED } from '../test/foreign/recipes.js'

const digests = {}
rmSync(FIXTURES, { recursive: true, force: true })
mkdirSync(FIXTURES)
for (const { name, write, shows = [] } of [...RECIPES, ...REFUSED].filter((recipe) => recipe.fixture)) {
  const directory = join(FIXTURES, name)
  const contents = write(directory, FIXTURE_KEYS)
  assertShows(directory, shows)
  if (contents) digests[name] = digestOf(contents)
  const names = readdirSync(directory).sort()
  const olderOptions = names.filter((file) => file.startsWith('OPTIONS-')).slice(0, -1)
  for (const file of [...olderOptions, ...names.filter((file) => file.startsWith('LO'))]) rmSync(join(directory, file))
}
writeFileSync(join(FIXTURES, 'digests.json'), `${JSON.stringify(digests, null, 2)}\n`)
writeFileSync(join(FIXTURES, '.gitattributes'), '*/* binary\n')
