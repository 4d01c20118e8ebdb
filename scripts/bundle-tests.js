// Node 20 cannot run TypeScript, and a loader makes each test file start and run several times slower.

import { readFileSync, rmSync } from 'node:fs'
import { join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build, transform } from 'esbuild'

/** Each module goes on believing that it is where it was written, and so finds its fixtures. */
const keepUrls = {
  name: 'keep-urls',
  setup: (build) =>
    build.onLoad({ filter: /\.[jt]s$/ }, async ({ path }) => {
      const source = readFileSync(path, 'utf8')
      if (!source.includes('import.meta.url')) return undefined
      const define = { 'import.meta.url': JSON.stringify(pathToFileURL(path).href) }
      const { code } = await transform(source, { loader: 'ts', define, sourcemap: 'inline', sourcefile: path })
      return { contents: code }
    }),
}

/** Returns the paths of the bundles, which are removed when this process ends. */
export async function bundleTests(files) {
  // Inside the package, so that its dependencies resolve.
  const outdir = join('.test-build', String(process.pid))
  process.on('exit', () => rmSync(outdir, { recursive: true, force: true }))
  const options = { bundle: true, format: 'esm', platform: 'node', packages: 'external', sourcemap: true }
  // Or `sideEffects: false` would drop a file of tests that another imports.
  options.ignoreAnnotations = true
  await build({ ...options, entryPoints: files, outdir, outbase: '.', plugins: [keepUrls], sourcesContent: false })
  return files.map((file) => join(outdir, relative('.', file).replace(/\.ts$/, '.js')))
}
