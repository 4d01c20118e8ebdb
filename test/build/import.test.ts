import assert from 'node:assert/strict'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'

test('importing varve loads two files, no package, and one module of the runtime', () => {
  const entryPoints = [fileURLToPath(new URL('../../dist/index.js', import.meta.url))]
  const { metafile } = buildSync({ entryPoints, bundle: true, platform: 'node', metafile: true, write: false })
  const files = Object.values(metafile.inputs)
  const outside = files.flatMap(({ imports }) => imports.filter(({ external }) => external).map(({ path }) => path))
  assert.equal(files.length, 2)
  assert.deepEqual(outside, ['node:module'])
})
