// Modules of the runtime that most programs never need of us, and that take milliseconds to load.

import { createRequire } from 'node:module'

interface BuiltIns {
  'node:crypto': typeof import('node:crypto')
  'node:zlib': typeof import('node:zlib')
}

/** Loads the module on first need, without waiting, and in a way that no bundler rewrites. */
export function builtIn<Name extends keyof BuiltIns>(name: Name): BuiltIns[Name] {
  // Any absolute path will do for a built-in module.
  return createRequire(process.execPath)(name)
}
