import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'

/** One plain file starts several times faster than TypeScript sources, and on any runtime. */
export function bundleScript(url, directory) {
  const outfile = join(directory, 'child.mjs')
  buildSync({ entryPoints: [fileURLToPath(url)], outfile, bundle: true, platform: 'node', format: 'esm' })
  return outfile
}
