import type { Slice } from '../base/bytes.js'
import { closed } from '../base/errors.js'
import type { KeyBounds } from '../base/key-order.js'
import type { KeyCursor } from '../iterator/key-cursor.js'
import type { Lookup } from '../iterator/lookup.js'
import type { Engine } from './engine.js'
import type { Family } from './family.js'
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

  find(family: Family, key: Slice): Lookup {
    return this.engine.reads.find(family, key, this.sequence)
  }

  getMany(family: Family, keys: readonly Slice[]): Promise<(Slice | undefined)[]> {
    return this.engine.reads.getMany(family, keys, this.sequence)
  }

  cursor(family: Family, bounds: KeyBounds, fillCache: boolean): KeyCursor {
    return this.engine.reads.cursor(family, this.sequence, bounds, fillCache)
  }
}

/** Reads what was committed when it was made. */
export class SnapshotSource extends LatestSource {
  readonly mark: SnapshotMark
  private isReleased = false

  constructor(engine: Engine, watchesWrites = false) {
    super(engine)
    this.mark = engine.tree.snapshots.take(engine.tree.sequence, watchesWrites)
  }

  override get sequence(): number {
    this.checkHeld()
    return this.mark.sequence
  }

  checkHeld(): void {
    if (this.isReleased) throw closed('The snapshot was released.')
  }

  close(): void {
    this.isReleased = true
    this.engine.tree.snapshots.release(this.mark)
  }
}
