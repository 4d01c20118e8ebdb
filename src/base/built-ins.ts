// Modules of the runtime that most programs never need of us, and that take milliseconds to load.
// The build sends all other imports of such modules through here too: see scripts/build-built-ins.js.

import { createRequire } from 'node:module'

interface BuiltIns {
  'node:crypto': typeof import('node:crypto')
  'node:zlib': typeof import('node:zlib')
}

/** Loads the module on first need, without waiting, and in a way that no bundler rewrites. */
export function builtIn<Name extends keyof BuiltIns>(name: Name): BuiltIns[Name] {
  // Node has the first from 20.16. For the second, any absolute path will do.
  return process.getBuiltinModule?.(name) ?? createRequire(process.execPath)(name)
}
