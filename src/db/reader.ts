import type { Source } from '../engine/source.js'
import { type KeyCursor, KeyFilterCursor } from '../iterator/key-cursor.js'
import type { Lookup } from '../iterator/lookup.js'
import type { Bounds, Cursor, Range, Reader, Scan } from './api.js'
import { refuse } from './checks.js'
import { RangeCursor } from './cursor.js'
import { BOUNDS, type KeySpace, RANGE } from './key-space.js'
import { RangeScan, type Yield } from './scan.js'

/** The typed reads of one family from one point of view: the base of every handle that reads. */
export class SourceReader<K, V> implements Reader<K, V> {
  constructor(
    readonly space: KeySpace<K, V>,
    protected readonly source: Source,
    /** Whose collection would end the source. It lives for as long as this reader does. */
    readonly owner?: object,
  ) {}

  get(key: unknown): V | undefined {
    const value = this.find(key).value()
    return value && this.space.values.decode(value)
  }

  has(key: unknown): boolean {
    return this.find(key).isFound
  }

  async getMany(keys: readonly unknown[]): Promise<(V | undefined)[]> {
    const { space } = this
    if (!Array.isArray(keys)) throw refuse('The keys', 'an array', keys)
    const encoded = Array.from(keys, (key) => space.keptKey(key))
    space.checkUsable()
    const values = await this.source.getMany(space.family, encoded)
    return values.map((value) => value && space.values.decode(value))
  }

  entries(range?: Range<K>): Scan<[K, V]> {
    return this.scan(range, 'entries')
  }

  keys(range?: Range<K>): Scan<K> {
    return this.scan(range, 'keys')
  }

  values(range?: Range<K>): Scan<V> {
    return this.scan(range, 'values')
  }

  cursor(bounds?: Bounds<K>): Cursor<K, V> {
    return new RangeCursor(this.space, this.keyCursor(BOUNDS.check(bounds), true), this)
  }

  private find(key: unknown): Lookup {
    const { space } = this
    const encoded = space.transientKey(key)
    space.checkUsable()
    return this.source.find(space.family, encoded)
  }

  private scan<T>(given: Range<K> | undefined, yields: Yield): Scan<T> {
    const range = RANGE.check(given)
    const cursor = this.keyCursor(range, range.fillCache ?? true)
    return new RangeScan(
      this.space,
      cursor,
      yields,
      range.reverse ?? false,
      range.limit ?? Number.POSITIVE_INFINITY,
      this,
    )
  }

  private keyCursor(given: Bounds<unknown>, fillCache: boolean): KeyCursor {
    const { space } = this
    const bounds = space.bounds(given)
    space.checkUsable()
    const cursor = this.source.cursor(space.family, bounds, fillCache)
    return bounds.accepts ? new KeyFilterCursor(cursor, bounds.accepts) : cursor
  }
}
