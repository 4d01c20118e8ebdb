import type { Slice } from '../base/bytes.js'
import type { KeyBounds } from '../base/key-order.js'
import { copyOf } from '../base/slab.js'
import { bloomHash } from '../bloom/hash.js'
import { NOT_YET_READ, Prefetch } from '../fs/prefetch.js'
import { Lookup } from '../iterator/lookup.js'
import { merged } from '../iterator/merging-cursor.js'
import { VisibleCursor } from '../iterator/visible-cursor.js'
import type { Family } from './family.js'
import type { ReadView } from './read-view.js'
import type { Tree } from './tree.js'

/** Bounds the memory that `getMany` takes for blocks, and the time between its turns. */
const KEYS_PER_ROUND = 256

/** A cursor, and the view that it keeps from going away. */
export class ViewCursor extends VisibleCursor {
  constructor(
    private readonly view: ReadView,
    sequence: number,
    bounds: KeyBounds,
    fillCache: boolean,
  ) {
    super(merged(view.version.order, view.cursors(fillCache)), view.version.order, sequence, bounds)
    view.retain()
  }

  override close(): void {
    super.close()
    this.view.release()
  }
}

/** The three kinds of read, on bytes. */
export class Reads {
  private readonly lookup = new Lookup()
  private readonly underWay = new Set<Promise<unknown>>()

  constructor(private readonly tree: Tree) {}

  /** Valid until the next read. */
  get(view: ReadView, key: Slice, sequence: number): Slice | undefined {
    view.search(this.lookup.begin(key, bloomHash(key), sequence))
    return this.lookup.value
  }

  cursor(family: Family, sequence: number, bounds: KeyBounds, fillCache: boolean): ViewCursor {
    return new ViewCursor(family.view, sequence, bounds, fillCache)
  }

  getMany(family: Family, keys: readonly Slice[], sequence: number): Promise<(Slice | undefined)[]> {
    const view = family.view.retain()
    return this.track(this.readInRounds(view, keys, sequence).finally(() => view.release()))
  }

  /** Makes closing wait for a read that takes several turns of the event loop. */
  track<T>(reading: Promise<T>): Promise<T> {
    this.underWay.add(reading)
    return reading.finally(() => this.underWay.delete(reading))
  }

  async settled(): Promise<void> {
    await Promise.allSettled(this.underWay)
  }

  private async readInRounds(view: ReadView, keys: readonly Slice[], sequence: number): Promise<(Slice | undefined)[]> {
    const values = keys.map((): Slice | undefined => undefined)
    const indexes = [...keys.keys()]
    // Neighbours share blocks, and nearby blocks share a read.
    if (keys.length > KEYS_PER_ROUND) indexes.sort((a, b) => view.version.order.compare(keys[a], keys[b]))
    const { files } = this.tree.store
    const needsDisk = (index: number, prefetch: Prefetch): boolean => {
      files.prefetch = prefetch
      try {
        const value = this.get(view, keys[index], sequence)
        values[index] = value && copyOf(value)
        return false
      } catch (error) {
        if (error === NOT_YET_READ) return true
        throw error
      } finally {
        files.prefetch = undefined
      }
    }
    for (let start = 0; start < keys.length; start += KEYS_PER_ROUND) {
      const prefetch = new Prefetch()
      for (let open = indexes.slice(start, start + KEYS_PER_ROUND); open.length > 0; ) {
        open = open.filter((index) => needsDisk(index, prefetch))
        if (open.length > 0) await prefetch.loadWanted()
      }
    }
    return values
  }
}
