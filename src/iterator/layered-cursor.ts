import type { Slice } from '../base/bytes.js'
import { MAX_SEQUENCE } from '../base/entry.js'
import type { KeyBounds, KeyOrder } from '../base/key-order.js'
import type { EntryCursor } from './entry-cursor.js'
import type { Layer } from './layer.js'
import { MergingCursor, merged } from './merging-cursor.js'
import type { Tombstone } from './range-tombstones.js'

/** The merged entries of some layers. It is a `LayeredCursor` if any of them may hold range tombstones. */
export function cursorOver(
  order: KeyOrder,
  layers: readonly Layer[],
  bounds: KeyBounds,
  fillCache: boolean,
): EntryCursor {
  const cursors: EntryCursor[] = []
  const depths: number[] = []
  let mayHaveTombstones = false
  for (let depth = 0; depth < layers.length; depth++) {
    mayHaveTombstones ||= layers[depth].mayHaveTombstones
    const cursor = layers[depth].cursor(bounds, fillCache)
    if (!cursor) continue
    cursors.push(cursor)
    depths.push(depth)
  }
  return mayHaveTombstones ? new LayeredCursor(order, cursors, depths, layers) : merged(order, cursors)
}

export class LayeredCursor extends MergingCursor {
  /** The layer in which `covering` last found a tombstone. */
  private coverDepth = 0

  constructor(
    order: KeyOrder,
    private readonly cursors: EntryCursor[],
    /** Each cursor's place in `layers`. */
    private readonly depths: number[],
    private readonly layers: readonly Layer[],
  ) {
    super(order, cursors)
  }

  covering(key: Slice, sequence: number): Tombstone | undefined {
    for (this.coverDepth = 0; this.coverDepth < this.layers.length; this.coverDepth++) {
      const layer = this.layers[this.coverDepth]
      const tombstone = layer.mayHaveTombstones ? layer.covering(key, sequence) : undefined
      if (tombstone) return tombstone
    }
    return undefined
  }

  /** Takes every layer that the tombstone hides whole to the far side of it, in one seek each. */
  leap(tombstone: Tombstone, forward: boolean): boolean {
    const { start, end, sequence } = tombstone
    const isHidden = (cursor: EntryCursor): boolean => {
      const depth = this.depths[this.cursors.indexOf(cursor)]
      return depth > this.coverDepth || this.layers[depth].newestEntry < sequence
    }
    return this.moveEach((cursor) => {
      const isInside = forward
        ? this.order.compare(cursor.entry.key, end) < 0
        : this.order.compare(cursor.entry.key, start) >= 0
      if (!isInside || !isHidden(cursor)) return true
      return forward ? cursor.seek(end, MAX_SEQUENCE) : cursor.seekBefore(start, MAX_SEQUENCE)
    })
  }
}
