// The building blocks of argument checks. Every refusal names the argument, and says what it may be.

import { inspect, types } from 'node:util'
import { invalidArgument, type VarveError } from '../base/errors.js'

export interface Rule {
  accepts(value: unknown): boolean
  expected: string
}

export function refuse(name: string, expected: string, value: unknown): VarveError {
  const shown = inspect(value, {
    depth: 1,
    maxArrayLength: 5,
    maxStringLength: 40,
    breakLength: Number.POSITIVE_INFINITY,
  })
  return invalidArgument(`${name} must be ${expected}, not ${shown}.`)
}

/** `instanceof` alone fails for one made in another realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array || types.isUint8Array(value)
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value)
}

/** A map, a promise or a signal has no keys to refuse, and would pass for no options at all. */
function isPlainObject(value: unknown): value is Record<string, unknown> {
  return (
    isObject(value) && (value.constructor === Object || Object.prototype.toString.call(value) === '[object Object]')
  )
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

export const ANYTHING: Rule = { accepts: () => true, expected: 'anything' }
export const BOOLEAN: Rule = { accepts: (value) => typeof value === 'boolean', expected: 'true or false' }
export const FUNCTION: Rule = { accepts: (value) => typeof value === 'function', expected: 'a function' }
export const OBJECT: Rule = { accepts: isPlainObject, expected: 'an object' }
export const NAME: Rule = {
  accepts: (value) => typeof value === 'string' && value !== '' && value.isWellFormed() && !value.includes('\0'),
  expected: 'a string that is not empty, without NUL or lone surrogates',
}

export function wholeNumber(lowest: number, highest = Number.MAX_SAFE_INTEGER): Rule {
  return {
    accepts: (value) => Number.isInteger(value) && (value as number) >= lowest && (value as number) <= highest,
    expected: `a whole number ${highest === Number.MAX_SAFE_INTEGER ? `of at least ${lowest}` : `from ${lowest} to ${highest}`}`,
  }
}

export function numberFrom(lowest: number, highest = Number.POSITIVE_INFINITY): Rule {
  return {
    accepts: (value) => typeof value === 'number' && value >= lowest && value <= highest,
    expected: `a number ${Number.isFinite(highest) ? `from ${lowest} to ${highest}` : `of at least ${lowest}`}`,
  }
}

export function oneOf(...choices: unknown[]): Rule {
  return {
    accepts: (value) => choices.includes(value),
    expected: choices.map((choice) => (typeof choice === 'string' ? `'${choice}'` : choice)).join(' or '),
  }
}

export function either(a: Rule, b: Rule): Rule {
  return { accepts: (value) => a.accepts(value) || b.accepts(value), expected: `${a.expected}, or ${b.expected}` }
}

export function withMethods(expected: string, ...methods: string[]): Rule {
  return {
    accepts: (value) => isObject(value) && methods.every((method) => typeof value[method] === 'function'),
    expected,
  }
}

export function check(name: string, value: unknown, rule: Rule): void {
  if (!rule.accepts(value)) throw refuse(name, rule.expected, value)
}

/** Checks an object of options. One that is undefined counts as not given. */
export class OptionRules<T> {
  private readonly rules: Map<string, Rule>

  constructor(
    private readonly what: string,
    rules: Record<keyof T, Rule>,
  ) {
    this.rules = new Map(Object.entries(rules))
  }

  check(options: unknown, path = ''): T {
    if (options === undefined) return NO_OPTIONS as T
    if (!isPlainObject(options)) throw refuse(path ? path.slice(0, -1) : `The ${this.what}`, 'an object', options)
    for (const name in options) {
      const rule = this.rules.get(name)
      const value = options[name]
      if (value === undefined) continue
      if (!rule) {
        throw invalidArgument(`${path}${name} is not one of the ${this.what}: ${[...this.rules.keys()].join(', ')}.`)
      }
      if (!rule.accepts(value)) throw refuse(path + name, rule.expected, value)
    }
    return options as T
  }

  /** A copy with just the options that are given, inherited ones too. */
  given(options: T): T {
    const entries = [...this.rules.keys()].map((name) => [name, options[name as keyof T]])
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
  }
}

const NO_OPTIONS = Object.freeze({})
