import type { Lease } from '../engine/leases.js'
import { SnapshotSource } from '../engine/source.js'
import type { ColumnFamily, Reader, Snapshot } from './api.js'
import { spaceOf } from './column-family.js'
import type { KeySpace } from './key-space.js'
import { SourceReader } from './reader.js'

export class SnapshotHandle<K, V> extends SourceReader<K, V> implements Snapshot<K, V> {
  readonly sequence: number
  private readonly lease: Lease

  constructor(
    space: KeySpace<K, V>,
    readonly view = new SnapshotSource(space.engine),
  ) {
    super(space, view)
    this.sequence = view.sequence
    this.lease = space.engine.leases.grant(this, view)
  }

  in<K2, V2>(family: ColumnFamily<K2, V2>): Reader<K2, V2> {
    this.view.checkHeld()
    return new SourceReader(spaceOf(family, this.space.engine), this.view, this)
  }

  release(): void {
    this.lease.end()
  }

  [Symbol.dispose](): void {
    this.release()
  }
}
