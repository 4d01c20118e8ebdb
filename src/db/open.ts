import { Engine } from '../engine/engine.js'
import type { Database } from './api.js'
import { DatabaseHandle } from './database.js'
import type { Decoded, Encoding } from './encoding-types.js'
import type { OpenOptions } from './option-types.js'
import { type AnyOpenOptions, engineOptions, familiesIn } from './options.js'

/** Opens the directory, creating it and its parents if need be, and recovers from any crash. */
export function open<KE extends Encoding<unknown> = 'utf8', VE extends Encoding<unknown> = 'utf8'>(
  path: string | URL,
  options: Omit<OpenOptions<unknown, unknown>, 'keyEncoding' | 'valueEncoding'> & {
    keyEncoding?: KE
    valueEncoding?: VE
  },
): Promise<Database<Decoded<KE>, Decoded<VE>>>
/** Opens the directory, creating it and its parents if need be, and recovers from any crash. */
export function open<K = string, V = string>(path: string | URL, options?: OpenOptions<K, V>): Promise<Database<K, V>>
export async function open(path: string | URL, options?: AnyOpenOptions): Promise<unknown> {
  const checked = engineOptions(path, options)
  const families = familiesIn(options ?? {})
  const sync = options?.sync ?? false
  return new DatabaseHandle(await Engine.open(checked), families, sync)
}
