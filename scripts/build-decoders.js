// Writes src/generated/decoders.ts, with the decoders that only RocksDB's and LevelDB's own files need.
// Each package becomes the body of a function. It then loads on first need and without waiting, as a
// synchronous read requires, in a worker or in a bundle with no node_modules beside it.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { buildSync } from 'esbuild'

const require = createRequire(import.meta.url)
const fileOf = (name, path) => readFileSync(new URL(`../node_modules/${name}/${path}`, import.meta.url), 'utf8')

function loaderOf(name, exported, module) {
  const stdin = { contents: `export { ${exported} } from '${module}'`, resolveDir: process.cwd() }
  const [{ text }] = buildSync({ stdin, bundle: true, minify: true, globalName: 'loaded', write: false }).outputFiles
  return `export function ${name}(): unknown {\n${text}return loaded.${exported}\n}`
}

// hash-wasm can only instantiate its module asynchronously, so the module is taken out of it.
const xxh3Bundle = readFileSync(require.resolve('hash-wasm/dist/xxhash3.umd.min.js'), 'utf8')
const [, xxh3] = /name:"xxhash3",data:"([^"]+)"/.exec(xxh3Bundle)

const parts = [
  '// @ts-nocheck\n// Written by scripts/build-decoders.js.',
  ...['hash-wasm', 'snappyjs', 'fzstd'].map((name) => `/*! ${name}\n\n${fileOf(name, 'LICENSE')}*/`),
  `export const XXH3_WASM_BASE64: string = '${xxh3}'`,
  loaderOf('loadSnappy', 'SnappyDecompressor', 'snappyjs/snappy_decompressor.js'),
  loaderOf('loadZstd', 'decompress', 'fzstd'),
]
mkdirSync('src/generated', { recursive: true })
writeFileSync('src/generated/decoders.ts', `${parts.join('\n')}\n`)
