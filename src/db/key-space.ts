import { ByteWriter, type Payload } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import { type KeyBounds, UNBOUNDED } from '../base/key-order.js'
import { copyOf } from '../base/slab.js'
import type { Engine } from '../engine/engine.js'
import type { Family } from '../engine/family.js'
import type { Bounds, Range } from './api.js'
import { ANYTHING, BOOLEAN, either, OptionRules, oneOf, wholeNumber } from './checks.js'
import type { Encoder } from './encodings.js'

const BOUND_RULES = { gt: ANYTHING, gte: ANYTHING, lt: ANYTHING, lte: ANYTHING, prefix: ANYTHING }
export const BOUNDS = new OptionRules<Bounds<unknown>>('bounds', BOUND_RULES)
export const RANGE = new OptionRules<Range<unknown>>('range options', {
  ...BOUND_RULES,
  reverse: BOOLEAN,
  limit: either(wholeNumber(0), oneOf(Number.POSITIVE_INFINITY)),
  fillCache: BOOLEAN,
})

const scratch = new ByteWriter()

/** Valid until the next call. */
function transient(payload: Payload): Slice {
  return scratch.clear().payload(payload).contents()
}

/** A family as one handle sees it: through a pair of encodings. */
export class KeySpace<K, V> {
  constructor(
    readonly engine: Engine,
    readonly family: Family,
    readonly keys: Encoder<K>,
    readonly values: Encoder<V>,
  ) {}

  checkUsable(): void {
    this.engine.checkUsable(this.family)
  }

  key(key: unknown): Payload {
    return this.keys.encode(key, 'The key')
  }

  value(value: unknown): Payload {
    return this.values.encode(value, 'The value')
  }

  /** Valid until the next key is encoded. */
  transientKey(key: unknown): Slice {
    return transient(this.key(key))
  }

  keptKey(key: unknown, role = 'The key'): Slice {
    return copyOf(transient(this.keys.encode(key, role)))
  }

  /** Takes bounds that were checked. */
  bounds({ gt, gte, lt, lte, prefix }: Bounds<unknown>): KeyBounds {
    const bounds = { ...UNBOUNDED }
    if (gte !== undefined) this.raiseLower(bounds, this.keptKey(gte, 'gte'), true)
    if (gt !== undefined) this.raiseLower(bounds, this.keptKey(gt, 'gt'), false)
    if (lte !== undefined) this.dropUpper(bounds, this.keptKey(lte, 'lte'), true)
    if (lt !== undefined) this.dropUpper(bounds, this.keptKey(lt, 'lt'), false)
    if (prefix !== undefined) this.narrowToPrefix(bounds, prefix)
    return bounds
  }

  private narrowToPrefix(bounds: KeyBounds, prefix: unknown): void {
    const range = this.keys.prefixRange?.(prefix)
    const start = range ? copyOf(transient(range.start)) : this.keptKey(prefix, 'prefix')
    const end = range ? range.end && copyOf(transient(range.end)) : successorOf(start)
    this.raiseLower(bounds, start, true)
    if (end) this.dropUpper(bounds, end, false)
  }

  private raiseLower(bounds: KeyBounds, key: Slice, inclusive: boolean): void {
    const rise = bounds.lower ? this.family.order.compare(key, bounds.lower) : 1
    if (rise < 0 || (rise === 0 && inclusive)) return
    bounds.lower = key
    bounds.includesLower = inclusive
  }

  private dropUpper(bounds: KeyBounds, key: Slice, inclusive: boolean): void {
    const drop = bounds.upper ? this.family.order.compare(bounds.upper, key) : 1
    if (drop < 0 || (drop === 0 && inclusive)) return
    bounds.upper = key
    bounds.includesUpper = inclusive
  }
}

/** The first key, by bytes, after all that begin with the prefix. Undefined if there is none. */
function successorOf(prefix: Slice): Slice | undefined {
  const successor = copyOf(prefix)
  const { bytes } = successor.region
  while (successor.length > 0 && bytes[successor.start + successor.length - 1] === 0xff) successor.length--
  if (successor.length === 0) return undefined
  bytes[successor.start + successor.length - 1]++
  return successor
}
