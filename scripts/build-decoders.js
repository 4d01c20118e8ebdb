// The source of src/generated/decoders.ts: the decoders that only RocksDB's and LevelDB's own files need.
// A package becomes the body of a function. It then loads on first need and without waiting, as a
// synchronous read requires, in a worker or in a bundle with no node_modules beside it.

import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { buildSync } from 'esbuild'

const require = createRequire(import.meta.url)

function loaderOf(name, exported, module) {
  const stdin = { contents: `export { ${exported} } from '${module}'`, resolveDir: process.cwd() }
  const [{ text }] = buildSync({ stdin, bundle: true, minify: true, globalName: 'loaded', write: false }).outputFiles
  return `export function ${name}(): unknown {\n${text}return loaded.${exported}\n}`
}

/** Returns the source, and the files that it was taken from. */
export function buildDecoders() {
  const files = ['hash-wasm/dist/xxhash3.umd.min.js', 'fzstd']
  const [xxh3, zstd] = files
  // hash-wasm can only instantiate its module asynchronously, so the module is taken out of it.
  const [, xxh3Module] = /name:"xxhash3",data:"([^"]+)"/.exec(readFileSync(require.resolve(xxh3), 'utf8'))
  const parts = [
    '// @ts-nocheck',
    `export const XXH3_WASM_BASE64: string = '${xxh3Module}'`,
    loaderOf('loadZstd', 'decompress', zstd),
  ]
  return { source: parts.join('\n'), files: files.map((file) => require.resolve(file)) }
}
