// Builds dist/: ES modules, the same files as CommonJS for loaders that cannot require those, types and notices.

import { execFileSync } from 'node:child_process'
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { basename, dirname, join } from 'node:path'
import { build, buildSync, transformSync } from 'esbuild'
import wabt from 'wabt'
import { leanBuiltIns } from './build-built-ins.js'
import { withConstants } from './build-constants.js'
import { buildDecoders } from './build-decoders.js'
import { noticesFor } from './notices.js'

const require = createRequire(import.meta.url)
const COMMON = { platform: 'node', target: 'node20', logLevel: 'warning' }
const ENTRIES = readdirSync('src').flatMap((file) => (file.endsWith('.ts') ? basename(file, '.ts') : []))
const COMMANDS = ['src/cli/main.ts'].filter(existsSync)

/** The files of other packages that end up inside ours. */
const embeddedFiles = []

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, text)
}

function generate(file, source, takenFrom) {
  embeddedFiles.push(...takenFrom)
  write(`src/generated/${file}`, `// Written by scripts/build.js.\n${source}\n`)
}

/** A string is the one thing that no bundler loses, as it does loose files, or rewrites, as it does code. */
function embed(file, name, text, takenFrom) {
  generate(file, `export const ${name}: string = ${JSON.stringify(text)}`, takenFrom)
}

function embedScript(file, name, entry) {
  const options = {
    ...COMMON,
    entryPoints: [entry],
    bundle: true,
    format: 'cjs',
    metafile: true,
    write: false,
  }
  const { outputFiles, metafile } = buildSync(options)
  // Every import scans this text, whether or not a worker ever starts.
  const { code } = transformSync(withConstants(outputFiles[0].text), { ...COMMON, format: 'cjs', minify: true })
  embed(file, name, code, Object.keys(metafile.inputs))
}

async function assemble(path) {
  const { buffer } = (await wabt()).parseWat(path, readFileSync(path, 'utf8')).toBinary({})
  return Buffer.from(buffer).toString('base64')
}

async function embedAll() {
  embed('lz4-expand.ts', 'LZ4_EXPAND_WASM_BASE64', await assemble('src/base/lz4-expand.wat'), [])
  const lz4 = require.resolve('lz4-wasm/lz4_wasm_bg.wasm')
  embed('lz4-wasm.ts', 'LZ4_WASM_BASE64', readFileSync(lz4, 'base64'), [lz4])
  const xxhash = join(dirname(require.resolve('xxhash-wasm')), '../workerd/xxhash.wasm')
  embed('xxhash-wasm.ts', 'XXHASH_WASM_BASE64', readFileSync(xxhash, 'base64'), [xxhash])
  const ordered = require.resolve('ordered-binary')
  embed('ordered-binary.ts', 'ORDERED_BINARY_SOURCE', readFileSync(ordered, 'utf8'), [ordered])
  const decoders = buildDecoders()
  generate('decoders.ts', decoders.source, decoders.files)
  embedScript('worker-source.ts', 'WORKER_SOURCE', 'src/compaction/worker.ts')
}

/** Entries share their chunks, so there is one engine and one VarveError, whichever of them a program loads. */
async function buildModules() {
  const { outputFiles, metafile } = await build({
    ...COMMON,
    entryPoints: [...ENTRIES.map((name) => `src/${name}.ts`), ...COMMANDS],
    bundle: true,
    format: 'esm',
    splitting: true,
    // Each file costs an import a millisecond or two, and each package more. So every entry takes in the main one,
    // which makes the engine one chunk, and only peers stay outside.
    inject: ['src/index.ts'],
    external: Object.keys(require('../package.json').peerDependencies),
    plugins: [leanBuiltIns],
    outdir: 'dist',
    metafile: true,
    write: false,
  })
  for (const { path, text } of outputFiles) write(path, withConstants(text))
  for (const command of COMMANDS) chmodSync(command.replace(/^src(.*)ts$/, 'dist$1js'), 0o755)
  embeddedFiles.push(...Object.keys(metafile.inputs))
  return Object.keys(metafile.outputs).filter((file) => !COMMANDS.includes(metafile.outputs[file].entryPoint))
}

/** Where these are in use, `import` gets them too, through a wrapper: two copies would not know each other's handles. */
function buildCommonJs(modules) {
  buildSync({ ...COMMON, entryPoints: modules, format: 'cjs', outdir: 'dist/cjs' })
  write('dist/cjs/package.json', '{ "type": "commonjs", "sideEffects": false }\n')
  for (const name of ENTRIES) {
    for (const extension of ['mjs', 'd.mts']) write(`dist/cjs/${name}.${extension}`, `export * from './${name}.js'\n`)
  }
}

function buildTypes() {
  const tsc = join(dirname(require.resolve('typescript/package.json')), 'bin/tsc')
  const flags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/cjs']
  execFileSync(process.execPath, [tsc, ...flags], { stdio: 'inherit' })
  const references = '/// <reference types="node" />\n/// <reference lib="esnext.disposable" />\n'
  for (const path of ENTRIES.map((name) => `dist/cjs/${name}.d.ts`))
    write(path, references + readFileSync(path, 'utf8'))
}

await embedAll()
rmSync('dist', { recursive: true, force: true })
buildCommonJs(await buildModules())
buildTypes()
write('dist/THIRD-PARTY-NOTICES.txt', noticesFor(embeddedFiles))
