import type { Slice } from '../base/bytes.js'
import type { KeyBounds } from '../base/key-order.js'
import { copyOf } from '../base/slab.js'
import type { Family } from '../engine/family.js'
import { ViewCursor } from '../engine/reads.js'
import type { LatestSource, Source } from '../engine/source.js'
import type { KeyCursor } from '../iterator/key-cursor.js'
import { Lookup } from '../iterator/lookup.js'
import type { IndexedWrites } from './indexed-writes.js'
import { PastLayer } from './staged-layer.js'

/** Reads staged writes, laid over the database or over a snapshot. */
export class OverlaySource implements Source {
  constructor(
    private readonly staged: IndexedWrites,
    private readonly base: LatestSource,
    /** Told of each point read whose answer depends on what is committed. */
    private readonly onBaseRead?: (family: Family, key: Slice) => void,
  ) {}

  find(family: Family, key: Slice): Lookup {
    const { sequence } = this.base
    const layer = this.staged.mayAffect(family, key) ? this.staged.layerOf(family) : undefined
    const lookup = layer && new Lookup().begin(this.base.viewOf(family), key, layer.newestEntry)
    if (lookup && layer.search(lookup)) return lookup
    this.onBaseRead?.(family, key)
    if (!lookup) return this.base.find(family, key)
    lookup.sequence = sequence
    return this.base.viewOf(family).search(lookup)
  }

  async getMany(family: Family, keys: readonly Slice[]): Promise<(Slice | undefined)[]> {
    const layer = this.staged.layerOf(family)
    const lookups = keys.map((key) => new Lookup().begin(this.base.viewOf(family), key, layer?.newestEntry ?? 0))
    const open = lookups.filter((lookup) => !layer?.search(lookup))
    for (const { key } of open) this.onBaseRead?.(family, key)
    const committed = await this.base.getMany(
      family,
      open.map(({ key }) => key),
    )
    for (const [i, lookup] of open.entries()) lookup.settleOn(committed[i])
    return lookups.map((lookup) => {
      const value = lookup.value()
      return value && copyOf(value)
    })
  }

  cursor(family: Family, bounds: KeyBounds, fillCache: boolean): KeyCursor {
    const layer = this.staged.layerOf(family)
    if (!layer) return this.base.cursor(family, bounds, fillCache)
    const view = this.base.viewOf(family)
    const { sequence } = this.base
    const layers = [layer, ...view.layers.map((committed) => new PastLayer(committed, sequence))]
    return new ViewCursor(view, layers, layer.newestEntry, bounds, fillCache)
  }
}
