import { ByteWriter, type Payload } from '../base/byte-writer.js'
import { compareBytes, describeBytes, Slice } from '../base/bytes.js'
import { DELETE, MERGE, RANGE_DELETE, VALUE } from '../base/entry.js'
import { invalidArgument } from '../base/errors.js'
import { nowInSeconds, stamped } from '../base/expiry.js'
import { BYTEWISE, isPluginOrder, type KeyBounds, UNBOUNDED } from '../base/key-order.js'
import { copyOf } from '../base/slab.js'
import type { Engine } from '../engine/engine.js'
import type { Family } from '../engine/family.js'
import type { WriteGate } from '../txn/write-gate.js'
import type { Bounds, Range } from './api.js'
import { ANYTHING, BOOLEAN, either, OptionRules, oneOf, wholeNumber } from './checks.js'
import type { Encoder } from './encodings.js'
import { LARGEST_KEY_BYTES, LARGEST_VALUE_BYTES, withinLimit } from './limits.js'

const BOUND_RULES = { gt: ANYTHING, gte: ANYTHING, lt: ANYTHING, lte: ANYTHING, prefix: ANYTHING }
export const BOUNDS = new OptionRules<Bounds<unknown>>('bounds', BOUND_RULES)
export const RANGE = new OptionRules<Range<unknown>>('range options', {
  ...BOUND_RULES,
  reverse: BOOLEAN,
  limit: either(wholeNumber(0), oneOf(Number.POSITIVE_INFINITY)),
  fillCache: BOOLEAN,
})

export interface WriteSink {
  add(type: number, family: Family, key: Payload, value: Payload | undefined): void
}

export interface ScanBounds extends KeyBounds {
  /** Under a plugin's order the keys with a prefix may lie anywhere, and must be picked out one by one. */
  accepts?: (key: Slice) => boolean
}

const scratch = new ByteWriter()

/** Valid until the next call. */
function transient(payload: Payload): Slice {
  return scratch.clear().payload(payload).contents()
}

/** A family as one handle sees it: through a pair of encodings. */
export class KeySpace<K, V> {
  readonly engine: Engine

  constructor(
    readonly gate: WriteGate,
    readonly family: Family,
    readonly keys: Encoder<K>,
    readonly values: Encoder<V>,
  ) {
    this.engine = gate.engine
  }

  checkUsable(): void {
    this.engine.checkUsable(this.family)
  }

  put(sink: WriteSink, key: unknown, value: unknown): void {
    this.stage(sink, VALUE, this.key(key), this.value(value, 'The value'))
  }

  delete(sink: WriteSink, key: unknown): void {
    this.stage(sink, DELETE, this.key(key), undefined)
  }

  merge(sink: WriteSink, key: unknown, operand: unknown): void {
    const { mergeOperator, label } = this.family.view
    if (!mergeOperator) throw invalidArgument(`${label} has no mergeOperator. Give one in its options.`)
    this.stage(sink, MERGE, this.key(key), this.value(operand, 'The operand'))
  }

  deleteRange(sink: WriteSink, start: unknown, end: unknown): void {
    const [from, to] = [this.keptKey(start, 'The start'), this.keptKey(end, 'The end')]
    if (this.family.order.compare(from, to) > 0) {
      throw invalidArgument(`The start of a range, ${describeBytes(from)}, lies after its end, ${describeBytes(to)}.`)
    }
    this.stage(
      sink,
      RANGE_DELETE,
      withinLimit(from.asArray(), LARGEST_KEY_BYTES, 'The start'),
      withinLimit(to.asArray(), LARGEST_KEY_BYTES, 'The end'),
    )
  }

  /** Valid until the next key is encoded. */
  transientKey(key: unknown): Slice {
    const encoded = transient(this.keys.encode(key, 'The key'))
    return isPluginOrder(this.family.order) ? copyOf(encoded) : encoded
  }

  keptKey(key: unknown, role = 'The key'): Slice {
    return copyOf(transient(this.keys.encode(key, role)))
  }

  /** Takes bounds that were checked. */
  bounds({ gt, gte, lt, lte, prefix }: Bounds<unknown>): ScanBounds {
    const bounds: ScanBounds = { ...UNBOUNDED }
    if (gte !== undefined) this.raiseLower(bounds, this.keptKey(gte, 'gte'), true)
    if (gt !== undefined) this.raiseLower(bounds, this.keptKey(gt, 'gt'), false)
    if (lte !== undefined) this.dropUpper(bounds, this.keptKey(lte, 'lte'), true)
    if (lt !== undefined) this.dropUpper(bounds, this.keptKey(lt, 'lt'), false)
    if (prefix !== undefined) this.narrowToPrefix(bounds, prefix)
    return bounds
  }

  private key(key: unknown): Payload {
    const encoded = withinLimit(this.keys.encode(key, 'The key'), LARGEST_KEY_BYTES, 'The key')
    // User code that encodes the value could change the key's bytes before they are read.
    return this.values.isRaw || encoded !== key || typeof key === 'string'
      ? encoded
      : Buffer.from(encoded as Uint8Array)
  }

  private value(value: unknown, role: string): Payload {
    const encoded = withinLimit(this.values.encode(value, role), LARGEST_VALUE_BYTES, role)
    return this.family.view.ttlSeconds === undefined ? encoded : stamped(encoded, nowInSeconds())
  }

  private stage(sink: WriteSink, type: number, key: Payload, value: Payload | undefined): void {
    this.checkUsable()
    if (isPluginOrder(this.family.order)) this.tryOrderOn(key)
    sink.add(type, this.family, key, value)
  }

  /** Once a key that the comparator throws on is in the log, it would fail every recovery too. */
  private tryOrderOn(key: Payload): void {
    const bytes = Slice.over(Buffer.from(key))
    this.family.order.compare(bytes, bytes)
  }

  private narrowToPrefix(bounds: ScanBounds, prefix: unknown): void {
    const range = this.keys.prefixRange?.(prefix)
    const start = range ? copyOf(transient(range.start)) : this.keptKey(prefix, 'prefix')
    const end = range ? range.end && copyOf(transient(range.end)) : successorOf(start)
    if (isPluginOrder(this.family.order)) {
      // No table is skipped for the prefix: a scan must see all keys within its bounds to call a stretch dead.
      bounds.accepts = (key) => compareBytes(key, start) >= 0 && (!end || compareBytes(key, end) < 0)
      return
    }
    bounds.prefix = start
    if (this.family.order === BYTEWISE) {
      this.raiseLower(bounds, start, true)
      if (end) this.dropUpper(bounds, end, false)
    } else {
      this.dropUpper(bounds, start, true)
      if (end) this.raiseLower(bounds, end, false)
    }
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
