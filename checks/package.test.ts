import assert from 'node:assert/strict'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { transformSync } from 'esbuild'
import { projectWith, ROOT, run, samplesIn, TARBALL, tool } from './support.js'

const fromTarball = projectWith(TARBALL)
const filesIn = (folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' })
const packagesIn = (folder) =>
  Object.entries(JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8')).packages)

function assertWorks(project) {
  const [{ code }] = samplesIn('README.md')
  writeFileSync(join(project, 'first.js'), transformSync(code, { loader: 'ts', target: 'node20' }).code)
  assert.equal(run([process.execPath, 'first.js'], project).stderr, '')
  const current = filesIn(project).find((file) => file.endsWith('CURRENT'))
  assert.ok(current, 'the example leaves a database')
  run([join(project, 'node_modules/.bin/varve'), 'checkconsistency', `--db=${dirname(current)}`], project)
}

test("the README's first example and the command run from the tarball", () => assertWorks(fromTarball))

test("the README's first example and the command run from a git URL", () => {
  assertWorks(projectWith(`git+${pathToFileURL(ROOT)}`))
})

test('an install runs no script, and brings no other package', () => {
  const packages = packagesIn(fromTarball)
  assert.deepEqual(
    packages.filter(([, { hasInstallScript }]) => hasInstallScript),
    [],
  )
  const names = packages.map(([path]) => path.replace('node_modules/', '')).filter(Boolean)
  assert.deepEqual(names, ['varve'])
})

test('there is no native addon among the dependencies, nor among those that a git install builds with', () => {
  for (const project of [fromTarball, ROOT]) {
    assert.deepEqual(
      filesIn(join(project, 'node_modules')).filter((file) => /(\.node|binding\.gyp)$/.test(file)),
      [],
    )
  }
})

test('the licences of the embedded code ship with it', () => {
  const installed = join(fromTarball, 'node_modules/varve')
  const [, ...notices] = readFileSync(join(installed, 'dist/THIRD-PARTY-NOTICES.txt'), 'utf8').split(/^={80}\n/m)
  const names = notices.map((notice) => notice.split(' ')[0])
  assert.deepEqual(names, ['fzstd', 'hash-wasm', 'lz4-wasm', 'ordered-binary', 'xxhash-wasm'])
  for (const text of [...notices, readFileSync(join(installed, 'LICENSE'), 'utf8')]) {
    assert.match(text, /Permission is hereby granted/)
  }
})

test('publint has nothing to say', () => {
  assert.match(run([tool('publint'), '--strict', TARBALL], ROOT).stdout, /All good/)
})

test('the types resolve rightly under every module resolution', () => {
  assert.match(run([tool('attw'), '--no-definitely-typed', TARBALL], ROOT).stdout, /No problems found/)
})
