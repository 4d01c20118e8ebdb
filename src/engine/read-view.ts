import type { Slice } from '../base/bytes.js'
import type { KeyBounds, KeyOrder } from '../base/key-order.js'
import type { MergeOperator } from '../base/merge-operators.js'
import { RefCounted } from '../base/ref-counted.js'
import type { StoredLayer } from '../iterator/layer.js'
import type { Lookup } from '../iterator/lookup.js'
import type { ReadRules } from '../iterator/visible-cursor.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import { mergeOperatorOf } from '../manifest/plugins.js'
import type { Version } from '../manifest/version.js'
import type { Memtable } from '../memtable/memtable.js'
import type { TableStore } from '../sstable/store.js'

/** The memtables and files of a family at one moment. None of them goes away while the view is held. */
export class ReadView extends RefCounted implements ReadRules {
  /** Newest first. */
  readonly layers: readonly StoredLayer[]
  readonly order: KeyOrder
  readonly mergeOperator: MergeOperator | undefined
  readonly ttlSeconds: number | undefined

  constructor(
    readonly label: string,
    /** Newest first. */
    readonly memtables: readonly Memtable[],
    readonly version: Version,
    settings: FamilySettings,
    private readonly store: TableStore,
  ) {
    super()
    this.layers = [...memtables, ...version.runs]
    this.order = version.order
    this.mergeOperator = mergeOperatorOf(settings)
    this.ttlSeconds = settings.ttlSeconds
    for (const part of this.parts()) part.retain()
  }

  get isEmpty(): boolean {
    return this.version.runs.length === 0 && this.memtables.every((memtable) => memtable.count === 0)
  }

  search(lookup: Lookup): Lookup {
    // Two loops, so that each calls one class and is inlined.
    const { memtables } = this
    const { runs } = this.version
    for (let i = 0; i < memtables.length; i++) if (memtables[i].search(lookup)) return lookup
    for (let i = 0; i < runs.length; i++) if (runs[i].search(lookup)) return lookup
    return lookup
  }

  hasWriteSince(bounds: KeyBounds, since: number): boolean {
    for (const layer of this.layers) if (layer.hasWriteSince(bounds, since)) return true
    return false
  }

  readBlob(key: Slice, index: Slice): Slice {
    return this.version.blobs.read(key, index)
  }

  countDeadKeys(count: number): void {
    this.store.deadKeysSkipped += count
  }

  protected override dispose(): void {
    for (const part of this.parts()) part.release()
  }

  private parts(): RefCounted[] {
    return [...this.memtables, ...this.version.files]
  }
}
