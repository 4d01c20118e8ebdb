import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { buildSync } from 'esbuild'
import { addProgram, emptyFolder, projectWith, run, TARBALL, tool } from './support.js'

const project = projectWith(TARBALL, 'abstract-level')

function esbuild(format, entry, folder, options = {}) {
  const outfile = join(folder, format === 'esm' ? 'program.mjs' : 'program.cjs')
  buildSync({ entryPoints: [entry], outfile, format, bundle: true, minify: true, platform: 'node', ...options })
  return [process.execPath, outfile]
}

/** Each returns the command that runs its bundle. */
const BUNDLERS = {
  'esbuild, as ESM': (...args) => esbuild('esm', ...args),
  'esbuild, as CommonJS': (...args) => esbuild('cjs', ...args),
  'bun build --compile': (entry, folder) => {
    run([tool('bun'), 'build', '--compile', '--minify', entry, '--outfile', join(folder, 'program')], project)
    return [join(folder, 'program')]
  },
}

/** abstract-level is CommonJS that requires Node's modules, which esbuild's ESM output cannot do unaided. */
const WITH_REQUIRE = {
  banner: { js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);" },
}

for (const [name, bundle] of Object.entries(BUNDLERS)) {
  test(`a program minified by ${name} runs alone, workers included`, () => {
    const folder = emptyFolder()
    const command = bundle(addProgram(project, 'take-turn.js'), folder)
    const { stdout, stderr } = run([...command, join(folder, 'db'), 'bundle'], folder)
    assert.deepEqual({ ...JSON.parse(stdout), stderr }, { writers: ['bundle'], compactedIn: 'worker', stderr: '' })
  })

  test(`varve/level runs when bundled by ${name}`, () => {
    const folder = emptyFolder()
    const command = bundle(addProgram(project, 'level.js'), folder, name.endsWith('ESM') ? WITH_REQUIRE : {})
    assert.deepEqual(JSON.parse(run([...command, join(folder, 'db')], folder).stdout), [['!numbers!one', 1]])
  })
}
