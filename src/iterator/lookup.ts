import { equalBytes, Slice } from '../base/bytes.js'
import { BLOB_INDEX, DELETE, type Entry, MERGE, VALUE } from '../base/entry.js'
import { corruption, invalidArgument } from '../base/errors.js'
import { hasExpired, nowInSeconds, STAMP_BYTES, stampOf } from '../base/expiry.js'
import { HashedKey } from '../base/hashed-key.js'
import type { MergeOperator } from '../base/merge-operators.js'
import { copyOf, ownedBuffer } from '../base/slab.js'
import type { EntryCursor } from './entry-cursor.js'
import type { Tombstone } from './range-tombstones.js'

/** What it takes to make a value of a family's entries. */
export interface ValueRules {
  /** Names the family in errors. */
  readonly label: string
  readonly mergeOperator: MergeOperator | undefined
  readonly ttlSeconds: number | undefined
  /** Valid until the next read. */
  readBlob(key: Slice, index: Slice): Slice
}

/** Works out one key's value from its entries, which are offered from the newest on. */
export class Lookup {
  key = new Slice()
  readonly hashed = new HashedKey()
  sequence = 0
  /** Newest first. */
  operands: Buffer[] = []
  /** Of the newest operand. */
  operandSequence = 0
  /** The time of writing of the newest entry, in a family that has those. */
  stamp: number | undefined
  /** Fixes the time by which entries expire. By default it is the present. */
  now: number | undefined

  private rules!: ValueRules
  private deletedBelow = 0
  private base: Slice | undefined
  private baseIsBlobIndex = false
  private readonly unstamped = new Slice()

  begin(rules: ValueRules, key: Slice, sequence: number): this {
    this.rules = rules
    this.key = key
    this.hashed.set(key)
    this.sequence = sequence
    this.deletedBelow = 0
    this.base = undefined
    this.stamp = undefined
    if (this.operands.length > 0) this.operands = []
    return this
  }

  get isFound(): boolean {
    return this.base !== undefined || this.operands.length > 0
  }

  /** Valid until the next read. Blobs are read, and operands merged, only now. */
  value(): Slice | undefined {
    const base = this.base && this.baseIsBlobIndex ? this.readBaseBlob(this.base) : this.base
    return this.operands.length === 0 ? base : this.mergeOnto(base)
  }

  /** Returns whether there is such a tombstone. No lower layer then matters. */
  deleteBy(tombstone: Tombstone | undefined): boolean {
    if (tombstone) this.deletedBelow = tombstone.sequence
    return tombstone !== undefined
  }

  /** Takes the value that lower layers have come to, in place of their entries. */
  settleOn(value: Slice | undefined): void {
    this.base = value
    this.baseIsBlobIndex = false
  }

  /** Offers a source's entries for the key. Returns whether they settle the matter. */
  search(source: EntryCursor): boolean {
    for (let found = source.seek(this.key, this.sequence); found; found = source.next()) {
      if (!equalBytes(source.entry.key, this.key)) break
      if (this.offer(source.entry)) return true
    }
    return false
  }

  /** Returns whether older entries no longer matter. That entry must then stay valid until `value`. */
  offer({ type, value: stored, sequence }: Entry): boolean {
    if (type === DELETE || sequence < this.deletedBelow) return true
    const hasTtl = this.rules.ttlSeconds !== undefined
    // Reading a blob may reuse the memory that its index lies in.
    const value = type === BLOB_INDEX ? copyOf(stored) : stored
    const bytes = hasTtl
      ? this.unlessExpired(type === BLOB_INDEX ? this.rules.readBlob(this.key, value) : value)
      : value
    if (!bytes) return true
    if (type === MERGE) {
      if (this.operands.push(ownedBuffer(bytes)) === 1) this.operandSequence = sequence
      return false
    }
    // A blob that had to be read for its stamp is read again: other reads may come between.
    this.base = type === VALUE ? bytes : value
    this.baseIsBlobIndex = type === BLOB_INDEX
    return true
  }

  private readBaseBlob(index: Slice): Slice {
    const { region, start, length } = this.rules.readBlob(this.key, index)
    return new Slice(region, start, this.rules.ttlSeconds === undefined ? length : length - STAMP_BYTES)
  }

  private unlessExpired(stored: Slice): Slice | undefined {
    const stamp = stampOf(stored)
    if (stamp === undefined) throw corruption(this.rules.label, 'a value lacks its time of writing')
    if (hasExpired(stamp, this.rules.ttlSeconds as number, this.now ?? nowInSeconds())) return undefined
    this.stamp ??= stamp
    return this.unstamped.point(stored.region, stored.start, stored.length - STAMP_BYTES)
  }

  private mergeOnto(base: Slice | undefined): Slice {
    const { mergeOperator, label } = this.rules
    if (!mergeOperator) throw invalidArgument(`${label} holds merge operands. Open it with its mergeOperator.`)
    const existing = base && ownedBuffer(base)
    // Copies, since an operator may change what it is given, and a cursor may ask again.
    const operands = this.operands.map((operand) => (mergeOperator.isAssociative ? operand : Buffer.from(operand)))
    return Slice.over(mergeOperator.merge(ownedBuffer(this.key), existing, operands.reverse()))
  }
}
