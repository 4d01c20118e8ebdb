// In a bundle, esbuild declares everything at the top with `var`. V8 folds only a `const` into compiled code, and
// must otherwise load and check every offset, table and class on each use.

import { transformSync } from 'esbuild'

const DECLARATION = /^var ([\w$]+) = /gm

function declareConstant(code, isConstant) {
  return code.replace(DECLARATION, (declaration, name) => (isConstant(name) ? `const ${name} = ` : declaration))
}

/** Takes a bundle that is not minified, and so has a line for each declaration. */
export function withConstants(code) {
  const { warnings } = transformSync(
    declareConstant(code, () => true),
    { logLevel: 'silent', logLimit: 0 },
  )
  const assignments = warnings.filter(({ id }) => id === 'assign-to-constant')
  const assigned = new Set(assignments.map(({ text }) => /"(.+)"/.exec(text)[1]))
  return declareConstant(code, (name) => !assigned.has(name))
}
