// Node 20 cannot run TypeScript, and a loader makes each test file start and run several times slower.

import { readFileSync, rmSync } from 'node:fs'
import { join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'

/** Each module goes on believing that it is where it was written, and so finds its fixtures. */
const keepUrls = {
  name: 'keep-urls',
  setup: (build) =>
    build.onLoad({ filter: /\.[jt]s$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', JSON.stringify(pathToFileURL(path).href)),
      loader: 'ts',
    })),
}

/** Returns the paths of the bundles, which are removed when this process ends. */
export async function bundleTests(files) {
  // Inside the package, so that its dependencies resolve.
  const outdir = join('.test-build', String(process.pid))
  process.on('exit', () => rmSync(outdir, { recursive: true, force: true }))
  const options = { bundle: true, format: 'esm', platform: 'node', packages: 'external', sourcemap: true }
  await build({ ...options, entryPoints: files, outdir, outbase: '.', plugins: [keepUrls], sourcesContent: false })
  return files.map((file) => join(outdir, relative('.', file).replace(/\.ts$/, '.js')))
}
