// Needs only the build: `node scripts/test.js checks/types.test.ts`.

import assert from 'node:assert/strict'
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { emptyFolder, MANIFEST, ROOT, run, samplesIn } from './support.js'

/** What samples may import, besides Node's modules and ./examples/. */
const PACKAGES = {
  varve: '.',
  '@types': 'node_modules/@types',
  'abstract-level': 'node_modules/abstract-level',
  quadstore: 'bench/node_modules/quadstore',
  'rdf-data-factory': 'bench/node_modules/rdf-data-factory',
}

const compilerOptions = {
  strict: true,
  noEmit: true,
  target: 'es2023',
  module: 'nodenext',
  moduleDetection: 'force',
  lib: ['es2023'],
  types: ['node'],
  skipLibCheck: true,
}

function typeCheck(files, options = {}) {
  const project = emptyFolder()
  mkdirSync(join(project, 'node_modules'))
  for (const [name, path] of Object.entries(PACKAGES))
    symlinkSync(join(ROOT, path), join(project, 'node_modules', name))
  cpSync(join(ROOT, 'examples'), join(project, 'examples'), { recursive: true })
  const tsconfig = JSON.stringify({ compilerOptions: { ...compilerOptions, ...options } })
  const all = { ...files, 'package.json': '{ "type": "module" }', 'tsconfig.json': tsconfig }
  for (const [name, text] of Object.entries(all)) writeFileSync(join(project, name), text)
  run([join(ROOT, 'node_modules/.bin/tsc')], project)
}

test('the examples, and every sample in the README and the docs, type-check', () => {
  const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
  // Each is padded, so that an error gives its line in the page.
  const samples = pages
    .filter((page) => page.endsWith('.md'))
    .flatMap((page) =>
      samplesIn(page).map(({ code, line }) => [`${page.replace('/', '-')}-${line}.ts`, '\n'.repeat(line) + code]),
    )
  assert.ok(samples.length > 0)
  typeCheck(Object.fromEntries(samples))
})

const ENTRIES = Object.entries(MANIFEST.exports).filter(([, target]) => target.types)

test('the declarations hold together, for ES modules and CommonJS alike', () => {
  const imports = ENTRIES.map(([path], i) => `export * as entry${i} from 'varve${path.slice(1)}'\n`).join('')
  const mistake = "import { open } from 'varve'\n// @ts-expect-error\nopen('db', { sync: 'yes' })\n"
  typeCheck({ 'a.mts': imports + mistake, 'b.cts': imports + mistake }, { skipLibCheck: false })
})

/** Follows re-exports to the declaration. */
function isDocumented(file, name) {
  const text = readFileSync(file, 'utf8')
  const source = exportsOf(file).find((exported) => exported.name === name)?.source
  if (source) return isDocumented(source, name)
  return new RegExp(`\\*/\\s*export (declare )?(abstract )?\\w+ ${name}\\b`).test(text)
}

function exportsOf(file) {
  const text = readFileSync(file, 'utf8')
  assert.doesNotMatch(text, /^export \*/m, `${file} must name its exports`)
  const own = Array.from(text.matchAll(/^export (?:declare )?(?:abstract )?\w+ (\w+)/gm), ([, name]) => ({ name }))
  const passedOn = [...text.matchAll(/^export (?:type )?\{([^}]+)\} from '(.+)\.js'/gm)].flatMap(([, names, path]) =>
    names.match(/\w+(?=\s*(,|$))/g).map((name) => ({ name, source: join(dirname(file), `${path}.d.ts`) })),
  )
  return [...own, ...passedOn]
}

test('every export has a doc comment', () => {
  const undocumented = ENTRIES.flatMap(([, { types }]) => {
    const file = join(ROOT, types.require)
    const names = exportsOf(file).map(({ name }) => name)
    assert.ok(names.length > 0, file)
    return names.filter((name) => !isDocumented(file, name))
  })
  assert.deepEqual(undocumented, [])
})
