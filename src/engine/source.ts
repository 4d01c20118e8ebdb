import type { Slice } from '../base/bytes.js'
import { closed } from '../base/errors.js'
import type { KeyBounds } from '../base/key-order.js'
import type { KeyCursor } from '../iterator/key-cursor.js'
import type { Lookup } from '../iterator/lookup.js'
import type { Engine } from './engine.js'
import type { Family } from './family.js'
import type { ReadView } from './read-view.js'
import { ViewCursor } from './reads.js'
import type { SnapshotMark } from './snapshots.js'

/** A point of view to read from. Callers have checked that the family is usable. */
export interface Source {
  /** Valid until the next read. */
  find(family: Family, key: Slice): Lookup
  getMany(family: Family, keys: readonly Slice[]): Promise<(Slice | undefined)[]>
  cursor(family: Family, bounds: KeyBounds, fillCache: boolean): KeyCursor
}

/** Reads what is committed now. */
export class LatestSource implements Source {
  constructor(protected readonly engine: Engine) {}

  /** Throws if the point of view is gone. */
  get sequence(): number {
    return this.engine.tree.sequence
  }

  viewOf(family: Family): ReadView {
    return family.view
  }

  find(family: Family, key: Slice): Lookup {
    return this.engine.reads.find(family, this.viewOf(family), key, this.sequence)
  }

  getMany(family: Family, keys: readonly Slice[]): Promise<(Slice | undefined)[]> {
    return this.engine.reads.getMany(this.viewOf(family), keys, this.sequence)
  }

  cursor(family: Family, bounds: KeyBounds, fillCache: boolean): KeyCursor {
    const view = this.viewOf(family)
    return new ViewCursor(view, view.layers, this.sequence, bounds, fillCache, family.deadSpans)
  }
}

/** Reads what was committed when it was made. */
export class SnapshotSource extends LatestSource {
  readonly mark: SnapshotMark
  private isReleased = false
  /** A writer in another process knows nothing of our snapshots, so a reader's holds on to the files. */
  private readonly views: Map<Family, ReadView> | undefined

  constructor(engine: Engine, watchesWrites = false) {
    super(engine)
    this.mark = engine.tree.snapshots.take(engine.tree.sequence, watchesWrites)
    if (engine.isReadOnly)
      this.views = new Map(engine.tree.liveFamilies.map((family) => [family, family.view.retain()]))
  }

  override viewOf(family: Family): ReadView {
    this.checkHeld()
    return this.views ? (this.views.get(family) ?? family.emptyView()) : family.view
  }

  override get sequence(): number {
    this.checkHeld()
    return this.mark.sequence
  }

  checkHeld(): void {
    if (this.isReleased) throw closed('The snapshot was released.')
  }

  close(): void {
    if (this.isReleased) return
    this.isReleased = true
    for (const view of this.views?.values() ?? []) view.release()
    this.engine.tree.snapshots.release(this.mark)
  }
}
