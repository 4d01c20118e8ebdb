import type { Slice } from '../base/bytes.js'
import { closed, invalidArgument, type VarveError } from '../base/errors.js'
import type { KeyBounds } from '../base/key-order.js'
import type { Family } from '../engine/family.js'
import { LatestSource, SnapshotSource, type Source } from '../engine/source.js'
import { type Durability, Write, type WriteGroup } from '../engine/write-group.js'
import type { KeyCursor } from '../iterator/key-cursor.js'
import type { Lookup } from '../iterator/lookup.js'
import { type Claim, type KeyRegion, shared } from './claims.js'
import { IndexedWrites } from './indexed-writes.js'
import { LockOwner } from './lock-table.js'
import { OverlaySource } from './overlay-source.js'
import type { PreparedTransaction, PreparedTransactions } from './prepared.js'
import { checkUnchanged, ReadSet } from './read-set.js'
import type { WriteGate } from './write-gate.js'

/** Which of the others' writes a transaction sees, and which make it fail. */
export type Isolation = 'read-committed' | 'snapshot' | 'serializable'

/** `deciding` while a prepare, or a commit, is under way. */
type State = 'open' | 'deciding' | 'prepared' | 'ended'

/** An optimistic transaction, on bytes. */
export class Txn implements Source {
  readonly staged: IndexedWrites
  /** The conflict or deadlock that ended it, if one did. */
  defeat: VarveError | undefined
  /** Whether it was ended by the closing of the database, and not by its user. */
  wasAbandoned = false
  /** What `lock` was asked for. */
  readonly wantedLocks: Claim[] = []
  private state: State = 'open'
  private readonly reads = new ReadSet()
  private readonly base: LatestSource
  private readonly overlay: OverlaySource
  /** At read-committed, it is taken at the first `getForUpdate`, and only keeps newer writes findable. */
  private snapshot: SnapshotSource | undefined
  private hasReadForUpdate = false
  private preparation: PreparedTransaction | undefined

  constructor(
    private readonly gate: WriteGate,
    private readonly allPrepared: PreparedTransactions,
    private readonly isolation: Isolation,
    private readonly lockTimeoutMs: number,
    readonly owner = new LockOwner(),
  ) {
    const { engine } = gate
    this.staged = new IndexedWrites(engine)
    this.snapshot = isolation === 'read-committed' ? undefined : new SnapshotSource(engine, true)
    this.base = this.snapshot ?? new LatestSource(engine)
    const onRead = (family: Family, key: Slice): void => this.reads.addKey(family, key, this.base.sequence)
    this.overlay = new OverlaySource(this.staged, this.base, isolation === 'serializable' ? onRead : undefined)
  }

  get isOpen(): boolean {
    return this.state === 'open'
  }

  get isDeciding(): boolean {
    return this.state === 'deciding'
  }

  get hasEnded(): boolean {
    return this.state === 'ended'
  }

  /** For one that recovery found. */
  resume(preparation: PreparedTransaction): this {
    this.staged.addBatch(preparation.record)
    this.preparation = preparation
    this.state = 'prepared'
    return this
  }

  find(family: Family, key: Slice): Lookup {
    this.checkReadable()
    return this.overlay.find(family, key)
  }

  findForUpdate(family: Family, key: Slice): Lookup {
    this.checkOpen()
    this.snapshot ??= new SnapshotSource(this.gate.engine, true)
    this.hasReadForUpdate = true
    this.reads.addKey(family, key, this.base.sequence)
    return this.overlay.find(family, key)
  }

  getMany(family: Family, keys: readonly Slice[]): Promise<(Slice | undefined)[]> {
    this.checkReadable()
    return this.overlay.getMany(family, keys)
  }

  cursor(family: Family, bounds: KeyBounds, fillCache: boolean): KeyCursor {
    this.checkReadable()
    const cursor = this.overlay.cursor(family, bounds, fillCache)
    return this.isolation === 'serializable' ? this.reads.track(cursor, family, bounds, this.base.sequence) : cursor
  }

  checkOpen(): void {
    this.checkReadable()
    if (this.state !== 'open') throw invalidArgument('The transaction is prepared. It can only commit or roll back.')
  }

  async lock(claims: Claim[]): Promise<void> {
    this.checkOpen()
    this.wantedLocks.push(...claims)
    try {
      await this.gate.lock(this.owner, claims, this.lockTimeoutMs)
    } catch (error) {
      if ((error as VarveError).code === 'VARVE_DEADLOCK') this.end(error)
      throw error
    }
  }

  /** What it writes, and what it would have validated. */
  footprint(): Claim[] {
    return [...this.gate.claimsOf(this.staged.record.contents()), ...this.reads.dependencies.map(shared)]
  }

  async prepare(name: string): Promise<void> {
    this.checkOpen()
    this.staged.checkWritable()
    const reads = this.validatesReads() ? this.reads.dependencies : []
    const preparation = this.allPrepared.reserve(name, this.staged.record.contents(), reads, this.owner)
    this.state = 'deciding'
    try {
      await preparation.prepare(this.lockTimeoutMs, (unapplied) => this.validate(unapplied))
    } catch (error) {
      this.end(error)
      throw error
    }
    this.preparation = preparation
    this.state = 'prepared'
  }

  async commit(durability: Durability): Promise<number> {
    const write = this.beginCommit(durability)
    try {
      const sequence = write ? await this.submit(write) : this.gate.engine.tree.sequence
      this.end()
      return sequence
    } catch (error) {
      throw this.failCommit(error)
    }
  }

  commitBlocking(durability: Durability): number {
    const write = this.beginCommit(durability)
    try {
      const sequence = write ? this.gate.submitBlocking(write, this.owner) : this.gate.engine.tree.sequence
      this.end()
      return sequence
    } catch (error) {
      throw this.failCommit(error)
    }
  }

  /** Does nothing once the transaction has ended, or is being committed. */
  rollback(): void {
    if (this.state === 'prepared')
      this.gate.submitBlocking((this.preparation as PreparedTransaction).decision(false, 'logged'))
    if (this.state !== 'deciding') this.end()
  }

  /** For when its owner is gone. What is prepared stays so. */
  close(): void {
    this.wasAbandoned ||= this.state === 'open'
    if (this.state === 'open') this.end()
    else if (this.state === 'prepared') this.snapshot?.close()
  }

  end(error?: unknown): void {
    if (this.state === 'ended') return
    const code = (error as VarveError | undefined)?.code
    if (code === 'VARVE_CONFLICT' || code === 'VARVE_DEADLOCK') this.defeat = error as VarveError
    this.state = 'ended'
    this.snapshot?.close()
    this.gate.unlock(this.owner)
  }

  private checkReadable(): void {
    this.gate.engine.checkOpen()
    if (this.state === 'ended') throw this.defeat ?? closed('The transaction has ended.')
    if (this.state === 'deciding') throw closed('The transaction is being committed or prepared.')
  }

  /** One that only reads has seen one moment, and needs no check unless it asked for one. */
  private validatesReads(): boolean {
    return this.staged.record.count > 0 || this.hasReadForUpdate
  }

  /** Undefined if there is nothing to write or to check. */
  private beginCommit(durability: Durability): Write | undefined {
    this.checkReadable()
    this.state = 'deciding'
    if (this.preparation) return this.preparation.decision(true, durability)
    if (!this.validatesReads()) return undefined
    try {
      this.staged.checkWritable()
    } catch (error) {
      throw this.failCommit(error)
    }
    const write = new Write(durability, this.staged.record.contents())
    write.admit = (unapplied) => this.validate(unapplied)
    return write
  }

  private submit(write: Write): Promise<number> {
    const { gate, owner } = this
    const committing = gate.submit(write, owner, this.lockTimeoutMs)
    // Whoever comes next is queued behind it, so the locks need not outlast a sync.
    if (!this.preparation && !owner.requests.some((request) => request.isWrite)) gate.unlock(owner)
    return committing
  }

  private failCommit(error: unknown): unknown {
    if (this.preparation) this.state = 'prepared'
    // Nothing is wrong with it: it may wait, and commit after all.
    else if ((error as VarveError).code === 'VARVE_BUSY') this.state = 'open'
    else this.end(error)
    return error
  }

  private validate(unapplied: WriteGroup | undefined): void {
    const { snapshot, gate } = this
    if (!snapshot || (!unapplied && gate.engine.tree.sequence === snapshot.sequence)) return
    const check = (region: KeyRegion, since: number): void => {
      // A family that was only read may be gone by now.
      if (!gate.engine.tree.families.has(region.family.id)) region.family.checkNotDropped()
      checkUnchanged(region, since, unapplied)
    }
    if (this.validatesReads()) for (const read of this.reads.dependencies) check(read, read.since)
    if (this.isolation === 'read-committed') return
    for (const written of gate.claimsOf(this.staged.record.contents())) check(written, snapshot.sequence)
  }
}
