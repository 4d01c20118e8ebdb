// An ES import of one of Node's modules reads every export that it has, and so loads all that those put off: streams,
// readline, the terminal. In dist/, such an import goes through `builtIn`, and reads only the names that are used.

import { createRequire } from 'node:module'
import { resolve } from 'node:path'

const require = createRequire(import.meta.url)
const LOADER = resolve('src/base/built-ins.ts')

/** A module with the same exports. They are marked as pure, so that esbuild drops those that nothing imports. */
function standInFor(name) {
  const loaded = name.replace(/\W/g, '_')
  const exported = Object.keys(require(name))
  return [
    `import { builtIn } from ${JSON.stringify(LOADER)}`,
    `const ${loaded} = /* @__PURE__ */ builtIn('${name}')`,
    ...exported.map((key) => `export const ${key} = /* @__PURE__ */ (() => ${loaded}.${key})()`),
  ].join('\n')
}

/** An esbuild plugin. */
export const leanBuiltIns = {
  name: 'lean-built-ins',
  setup(build) {
    const namespace = 'built-in'
    build.onResolve({ filter: /^node:/ }, ({ path, importer }) => (importer === LOADER ? null : { path, namespace }))
    build.onLoad({ filter: /^/, namespace }, ({ path }) => ({ contents: standInFor(path), resolveDir: '.' }))
  },
}
