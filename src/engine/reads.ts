import { Slice } from '../base/bytes.js'
import { Entry, VALUE } from '../base/entry.js'
import { stamped } from '../base/expiry.js'
import { isPluginOrder, type KeyBounds } from '../base/key-order.js'
import { copyOf } from '../base/slab.js'
import { NOT_YET_READ, Prefetch } from '../fs/prefetch.js'
import type { DeadSpans } from '../iterator/dead-spans.js'
import type { Layer } from '../iterator/layer.js'
import { cursorOver } from '../iterator/layered-cursor.js'
import { Lookup } from '../iterator/lookup.js'
import { VisibleCursor } from '../iterator/visible-cursor.js'
import type { Family } from './family.js'
import type { ReadView } from './read-view.js'
import type { Tree } from './tree.js'

/** Bounds the memory that `getMany` takes for blocks, and the time between its turns. */
const KEYS_PER_ROUND = 256
/** A read that merges this many operands leaves its result in the memtable, for the next one to start from. */
const OPERANDS_WORTH_KEEPING = 16

/** A cursor, and the view that it keeps from going away. */
export class ViewCursor extends VisibleCursor {
  constructor(
    private readonly view: ReadView,
    layers: readonly Layer[],
    sequence: number,
    bounds: KeyBounds,
    fillCache: boolean,
    deadSpans?: DeadSpans,
  ) {
    super(cursorOver(view.order, layers, bounds, fillCache), view, sequence, bounds, deadSpans)
    view.retain()
  }

  override close(): void {
    super.close()
    this.view.release()
  }
}

/** Point reads, on bytes. */
export class Reads {
  private readonly lookup = new Lookup()
  private readonly underWay = new Set<Promise<unknown>>()

  constructor(private readonly tree: Tree) {}

  /** Valid until the next read. */
  find(family: Family, view: ReadView, key: Slice, sequence: number): Lookup {
    const lookup = this.search(view, key, sequence)
    if (lookup.operands.length < OPERANDS_WORTH_KEEPING || !family.active.holds(key, lookup.operandSequence))
      return lookup
    // The operator may read too, and so reuse both the lookup and the key's memory.
    const { operandSequence, stamp } = lookup
    const keptKey = copyOf(key)
    const merged = (lookup.value() as Slice).asArray()
    const stored = Slice.over(stamp === undefined ? merged : stamped(merged, stamp))
    family.active.replace(new Entry().set(keptKey, operandSequence, VALUE, stored))
    return this.search(view, keptKey, sequence)
  }

  getMany(view: ReadView, keys: readonly Slice[], sequence: number): Promise<(Slice | undefined)[]> {
    return this.track(this.readInRounds(view.retain(), keys, sequence).finally(() => view.release()))
  }

  /** Makes closing wait for a read that takes several turns of the event loop. */
  track<T>(reading: Promise<T>): Promise<T> {
    this.underWay.add(reading)
    return reading.finally(() => this.underWay.delete(reading))
  }

  async settled(): Promise<void> {
    await Promise.allSettled(this.underWay)
  }

  private search(view: ReadView, key: Slice, sequence: number): Lookup {
    const lookup = isPluginOrder(view.order) ? new Lookup() : this.lookup
    return view.search(lookup.begin(view, key, sequence))
  }

  private async readInRounds(view: ReadView, keys: readonly Slice[], sequence: number): Promise<(Slice | undefined)[]> {
    const values = keys.map((): Slice | undefined => undefined)
    const indexes = [...keys.keys()]
    // Neighbours share blocks, and nearby blocks share a read.
    if (keys.length > KEYS_PER_ROUND) indexes.sort((a, b) => view.order.compare(keys[a], keys[b]))
    const { files } = this.tree.store
    const needsDisk = (index: number, prefetch: Prefetch): boolean => {
      files.prefetch = prefetch
      try {
        const value = this.search(view, keys[index], sequence).value()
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
