import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { BYTEWISE, REVERSE } from '../base/key-order.js'
import { MERGE_OPERATOR_NAMES } from '../base/merge-operators.js'
import type { Extension } from '../manifest/family-settings.js'
import { isObject, NAME, type Rule } from './checks.js'
import type { Plugin } from './option-types.js'

const BUILT_IN_NAMES: Record<string, string> = {
  ...MERGE_OPERATOR_NAMES,
  bytewise: BYTEWISE.name,
  reverse: REVERSE.name,
}

export const PLUGIN: Rule = {
  accepts: (value) =>
    isObject(value) &&
    Object.keys(value).length === 2 &&
    NAME.accepts(value.name) &&
    // OPTIONS has no way to keep white space around a name.
    value.name === (value.name as string).trim() &&
    // The next open would take the data for that of the built-in one.
    !Object.values(BUILT_IN_NAMES).includes(value.name as string) &&
    (value.module instanceof URL || NAME.accepts(value.module)),
  expected: 'a plugin: { name, module }, with a name of its own',
}

/** A module that is not a URL is a path, from the current directory. */
export function extensionOf(option: string | Plugin): Extension {
  if (typeof option === 'string') return { name: BUILT_IN_NAMES[option] }
  const module = String(option.module)
  return { name: option.name, module: /^(file|data):/.test(module) ? module : pathToFileURL(resolve(module)).href }
}
