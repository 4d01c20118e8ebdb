// Builds dist/. The LZ4 module and the worker are embedded as source, because bundlers lose loose files.

import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { buildSync } from 'esbuild'

const require = createRequire(import.meta.url)
const COMMON = { bundle: true, platform: 'node', target: 'node20', minifySyntax: true, logLevel: 'warning' }

function embed(file, name, text) {
  mkdirSync('src/generated', { recursive: true })
  const source = `// Written by scripts/build.js.\nexport const ${name}: string = ${JSON.stringify(text)}\n`
  writeFileSync(join('src/generated', file), source)
}

embed('lz4-wasm.ts', 'LZ4_WASM_BASE64', readFileSync(require.resolve('lz4-wasm/lz4_wasm_bg.wasm'), 'base64'))

const worker = buildSync({ ...COMMON, entryPoints: ['src/compaction/worker.ts'], format: 'cjs', write: false })
embed('worker-source.ts', 'WORKER_SOURCE', worker.outputFiles[0].text)

rmSync('dist', { recursive: true, force: true })
buildSync({
  ...COMMON,
  entryPoints: ['src/index.ts', 'src/sstable.ts', 'src/testing.ts'],
  format: 'esm',
  splitting: true,
  packages: 'external',
  outdir: 'dist',
})

const tsc = join(dirname(require.resolve('typescript/package.json')), 'bin/tsc')
execFileSync(process.execPath, [tsc, '--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/types'], {
  stdio: 'inherit',
})
