import { AbstractIterator } from 'abstract-level'
import type { Bounds, Cursor } from '../db/api.js'
import { levelError, rethrow } from './errors.js'
import { boundsOf, type Encoded, type RangeOptions } from './options.js'
import type { Store } from './store.js'
import type { Reading } from './types.js'

export interface IteratorOptions extends RangeOptions, Reading {
  keys: boolean
  values: boolean
  signal?: AbortSignal
}

type Entry = [Encoded | undefined, Encoded | undefined]

const HIGH_WATER_MARK_BYTES = 16 * 1024
/** What an entry costs the event loop besides its bytes. */
const ENTRY_COST = 32

const bytesOf = (key: Encoded): Uint8Array => (typeof key === 'string' ? Buffer.from(key) : key)

function isWithin(target: Encoded, { gt, gte, lt, lte }: Bounds<Encoded>): boolean {
  const against = (bound: Encoded): number => Buffer.compare(bytesOf(target), bytesOf(bound))
  return (
    (gt === undefined || against(gt) > 0) &&
    (gte === undefined || against(gte) >= 0) &&
    (lt === undefined || against(lt) < 0) &&
    (lte === undefined || against(lte) <= 0)
  )
}

/** Also serves `keys()` and `values()`. abstract-level counts the limit and keeps calls from overlapping. */
export class LevelIterator extends AbstractIterator<object, Encoded, Encoded> {
  private readonly bounds: Bounds<Encoded>
  private readonly cursor!: Cursor<Encoded, Encoded>
  /** After a seek, the cursor already stands on the entry to read next. */
  private place: 'start' | 'sought' | 'read' | 'end' = 'start'
  /** A failed cursor stands on no entry, which must never pass for the end of the data. */
  private failure: unknown
  private bytesRead = 0

  constructor(
    level: object,
    private readonly store: Store,
    private readonly options: IteratorOptions,
  ) {
    super(level, options as object)
    this.bounds = boundsOf(options)
    try {
      this.cursor = store.reader(options).cursor(this.bounds)
    } catch (error) {
      // Level expects a closed snapshot, for one, to fail the first read.
      this.failure = error
    }
  }

  _seek(target: Encoded): void {
    if (this.failure) return
    const { cursor } = this
    try {
      const found =
        isWithin(target, this.bounds) && (this.options.reverse ? cursor.seekForPrev(target) : cursor.seek(target))
      this.place = found ? 'sought' : 'end'
    } catch (error) {
      this.failure = error
    }
  }

  _next(): Entry | undefined | Promise<Entry | undefined> {
    this.bytesRead = 0
    return this.answer(this.read(), 1)
  }

  _nextv(size: number): Entry[] | Promise<Entry[]> {
    const mostBytes = this.options.highWaterMarkBytes ?? HIGH_WATER_MARK_BYTES
    const entries: Entry[] = []
    this.bytesRead = 0
    do {
      const entry = this.read()
      if (!entry) break
      entries.push(entry)
    } while (entries.length < size && this.bytesRead <= mostBytes)
    return this.answer(entries, entries.length)
  }

  _close(): void {
    this.cursor?.close()
  }

  private read(): Entry | undefined {
    if (this.failure) rethrow(this.failure)
    const { cursor, options } = this
    try {
      if (!this.advance()) return undefined
      const key = options.keys ? cursor.key : undefined
      const value = options.values ? cursor.value : undefined
      this.bytesRead += (key?.length ?? 0) + (value?.length ?? 0)
      return [key, value]
    } catch (error) {
      this.failure = error
      rethrow(error)
    }
  }

  private advance(): boolean {
    const { cursor, place } = this
    const { reverse } = this.options
    if (place === 'end') return false
    this.place = 'read'
    if (place === 'read') return reverse ? cursor.prev() : cursor.next()
    return place === 'sought' || (reverse ? cursor.last() : cursor.first())
  }

  /** A signal that is aborted before the caller has the result fails the read, as it would with a native store. */
  private answer<T>(result: T, entryCount: number): T | Promise<T> {
    const { signal } = this.options
    const paced = this.store.paced(result, this.bytesRead + entryCount * ENTRY_COST)
    if (!signal) return paced
    return Promise.resolve(paced).then(() => {
      if (!signal.aborted) return result
      throw Object.assign(levelError('LEVEL_ABORTED', 'The read was aborted.', signal.reason), { name: 'AbortError' })
    })
  }
}
