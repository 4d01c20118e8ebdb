import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

export function collectGarbage() {
  if (globalThis.Bun) return globalThis.Bun.gc(true)
  setFlagsFromString('--expose-gc')
  runInNewContext('gc')()
}
