// Each thread loads a plugin's module once. What a plugin throws or returns wrongly becomes a VarveError.

import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { types } from 'node:util'
import { compareBytes, type Slice } from '../base/bytes.js'
import { invalidArgument, messageOf, type VarveError } from '../base/errors.js'
import { BYTEWISE, KeyOrder, REVERSE } from '../base/key-order.js'
import { builtInMergeOperator, type MergeOperator } from '../base/merge-operators.js'
import { ownedBuffer } from '../base/slab.js'
import type { Extension, FamilySettings } from './family-settings.js'

type PluginFunction = (...parameters: unknown[]) => unknown
type Plugin = Required<Extension>
type Extended = Pick<FamilySettings, 'comparator' | 'mergeOperator' | 'compactionFilter'>

/** True to keep the value, false to drop it, or a new one. */
export type CompactionFilter = (key: Slice, value: Slice) => boolean | Uint8Array

const loaded = new Map<string, PluginFunction>()

function pluginsIn({ comparator, mergeOperator, compactionFilter }: Extended): Plugin[] {
  return [comparator, mergeOperator, compactionFilter].filter(
    (extension): extension is Plugin => extension?.module !== undefined && !loaded.has(extension.module),
  )
}

function cannotLoad({ name, module }: Plugin, cause: unknown, advice = ''): VarveError {
  return invalidArgument(`The plugin "${name}" cannot be loaded from ${module}: ${messageOf(cause)}${advice}`, cause)
}

function register(plugin: Plugin, exported: unknown): void {
  const main = typeof exported === 'function' ? exported : (exported as { default?: unknown } | undefined)?.default
  if (typeof main !== 'function') throw new TypeError('its default export is not a function')
  loaded.set(plugin.module, main as PluginFunction)
}

export async function loadPlugins(settings: Extended): Promise<void> {
  for (const plugin of pluginsIn(settings)) {
    try {
      register(plugin, (await import(plugin.module)).default)
    } catch (error) {
      throw cannotLoad(plugin, error)
    }
  }
}

/** Needs a runtime whose `require` takes ES modules. */
export function loadPluginsBlocking(settings: Extended): void {
  for (const plugin of pluginsIn(settings)) {
    try {
      register(plugin, createRequire(plugin.module)(fileURLToPath(plugin.module)))
    } catch (error) {
      throw cannotLoad(plugin, error, '. One that can only be imported must be named in the columnFamilies of open().')
    }
  }
}

function checked<T>(plugin: Extension, expected: string, accepts: (result: unknown) => result is T) {
  const main = loaded.get(plugin.module ?? '') as PluginFunction
  return (...parameters: unknown[]): T => {
    let result: unknown
    try {
      result = main(...parameters)
    } catch (error) {
      throw invalidArgument(`The plugin "${plugin.name}" threw: ${messageOf(error)}`, error)
    }
    if (!accepts(result)) throw invalidArgument(`The plugin "${plugin.name}" must return ${expected}.`)
    return result
  }
}

/** Undefined if the comparator is neither built in nor given as a plugin. */
export function orderOf({ comparator = BYTEWISE }: Extended): KeyOrder | undefined {
  const { name, module } = comparator as Extension
  if (module === undefined) return [BYTEWISE, REVERSE].find((order) => order.name === name)
  const compare = checked(
    comparator,
    'a number',
    (result): result is number => typeof result === 'number' && !Number.isNaN(result),
  )
  const view = ({ region, start, length }: Slice): Buffer => Buffer.from(region.buffer, region.offset + start, length)
  // Filters and lookups know keys by their bytes, so keys that the plugin calls equal must stay apart.
  return new KeyOrder(name, (a, b) => Math.sign(compare(view(a), view(b))) || compareBytes(a, b))
}

/** Undefined if there is none, or if it is neither built in nor given as a plugin. */
export function mergeOperatorOf({ mergeOperator }: Extended): MergeOperator | undefined {
  if (mergeOperator?.module === undefined) return mergeOperator && builtInMergeOperator(mergeOperator.name)
  return { isAssociative: false, merge: checked(mergeOperator, 'a Uint8Array', types.isUint8Array) }
}

export function compactionFilterOf({ compactionFilter }: Extended): CompactionFilter | undefined {
  if (!compactionFilter) return undefined
  const isVerdict = (result: unknown): result is boolean | Uint8Array =>
    typeof result === 'boolean' || types.isUint8Array(result)
  const filter = checked(compactionFilter, 'true, false or a Uint8Array', isVerdict)
  return (key, value) => filter(ownedBuffer(key), ownedBuffer(value))
}
