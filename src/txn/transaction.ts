import type { Slice } from '../base/bytes.js'
import { closed, invalidArgument, type VarveError } from '../base/errors.js'
import type { KeyBounds } from '../base/key-order.js'
import type { Family } from '../engine/family.js'
import type { Lease } from '../engine/leases.js'
import { LatestSource, SnapshotSource, type Source } from '../engine/source.js'
import { type Durability, Write, type WriteGroup } from '../engine/write-group.js'
import type { KeyCursor } from '../iterator/key-cursor.js'
import type { Lookup } from '../iterator/lookup.js'
import type { BatchRecord } from '../wal/batch-record.js'
import { type Claim, shared } from './claims.js'
import { IndexedWrites } from './indexed-writes.js'
import { LockOwner } from './lock-table.js'
import { OverlaySource } from './overlay-source.js'
import type { PreparedTransaction, PreparedTransactions } from './prepared.js'
import { checkUnchanged, ReadSet } from './read-set.js'
import type { WriteGate } from './write-gate.js'

/** Which of the others' writes a transaction sees, and which make it fail. */
export type Isolation = 'read-committed' | 'snapshot' | 'serializable'

type State = 'open' | 'preparing' | 'prepared' | 'committing' | 'ended'

/** An optimistic transaction, on bytes. */
export class Txn implements Source {
  readonly staged: IndexedWrites
  /** Ends with the transaction. */
  lease: Lease | undefined
  /** What `lock` was asked for. */
  readonly wantedLocks: Claim[] = []
  private state: State = 'open'
  /** What ended it, unless its user did. */
  private failure: VarveError | undefined
  /** The last prepare or commit, which a body may have left unawaited. */
  private outcome: Promise<unknown> | undefined
  /** For a rollback that was asked for during the prepare. */
  private dueRollback: Durability | undefined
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
    emptyRecord?: BatchRecord,
  ) {
    const { engine } = gate
    this.staged = new IndexedWrites(engine, emptyRecord)
    this.snapshot = isolation === 'read-committed' ? undefined : new SnapshotSource(engine, true)
    this.base = this.snapshot ?? new LatestSource(engine)
    const onRead = (family: Family, key: Slice): void => this.reads.addKey(family, key, this.base.sequence)
    this.overlay = new OverlaySource(this.staged, this.base, isolation === 'serializable' ? onRead : undefined)
  }

  get isOpen(): boolean {
    return this.state === 'open'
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
      if ((error as VarveError).code === 'VARVE_DEADLOCK') this.abort(error)
      throw error
    }
  }

  writtenClaims(): Claim[] {
    return this.gate.claimsOf(this.staged.record.contents())
  }

  /** What it writes, and what it would have validated. */
  footprint(): Claim[] {
    return [...this.writtenClaims(), ...this.reads.all.map(shared)]
  }

  /** Whether this error ended it, and is one that another run may not meet. */
  wasDefeatedBy(error: unknown): boolean {
    const code = this.failure?.code
    return error === this.failure && (code === 'VARVE_CONFLICT' || code === 'VARVE_DEADLOCK')
  }

  /** `onPrepared` runs as soon as it is. */
  prepare(name: string, onPrepared: (preparation: PreparedTransaction) => void): Promise<void> {
    this.checkOpen()
    this.staged.checkWritable()
    const reads = this.validatesReads() ? this.reads.all : []
    const preparation = this.allPrepared.reserve(name, this.staged.record.contents(), reads, this.owner)
    const preparing = this.becomePrepared(preparation, onPrepared)
    this.outcome = preparing
    return preparing
  }

  commit(durability: Durability): Promise<number> {
    this.checkReadable()
    const committing = this.commitInTurn(durability)
    this.outcome = committing
    return committing
  }

  commitBlocking(durability: Durability): number {
    this.checkReadable()
    try {
      const write = this.beginCommit(durability)
      const sequence = write ? this.gate.submitBlocking(write, this.owner) : this.gate.engine.tree.sequence
      this.end()
      return sequence
    } catch (error) {
      throw this.failCommit(error)
    }
  }

  /** After a body has returned: commits, unless the body has ended the transaction as it meant to. */
  async finish(durability: Durability): Promise<void> {
    if (this.state === 'preparing' || this.state === 'committing') await this.outcome
    if (this.state !== 'ended' || this.failure) await this.commit(durability)
  }

  finishBlocking(durability: Durability): void {
    if (this.state === 'open' || this.failure) this.commitBlocking(durability)
  }

  /** Does nothing once the transaction has ended, or is being committed. */
  rollback(durability: Durability): void {
    if (this.state === 'preparing') this.dueRollback = durability
    if (this.state === 'preparing' || this.state === 'committing') return
    if (this.preparation && this.state === 'prepared')
      this.gate.submitBlocking(this.preparation.decision(false, durability))
    this.end()
  }

  /** Ends one that is not prepared. From then on, whatever is asked of it throws the error. */
  abort(error: unknown): void {
    if (this.state === 'ended') return
    this.failure = error as VarveError
    this.end()
  }

  /** For when its user or its database is gone. What is prepared stays so. */
  close(): void {
    if (this.state === 'open') this.abort(closed('The transaction was ended by the closing of its database.'))
  }

  private end(): void {
    if (this.state === 'ended') return
    this.state = 'ended'
    this.snapshot?.close()
    this.gate.unlock(this.owner)
    this.lease?.end()
  }

  private checkReadable(): void {
    this.gate.engine.checkOpen()
    const { state } = this
    if (state === 'open' || state === 'prepared') return
    throw this.failure ?? closed(`The transaction ${state === 'ended' ? 'has ended' : `is ${state}`}.`)
  }

  private async becomePrepared(
    preparation: PreparedTransaction,
    onPrepared: (preparation: PreparedTransaction) => void,
  ): Promise<void> {
    this.state = 'preparing'
    try {
      await preparation.prepare(this.lockTimeoutMs, (unapplied) => this.validate(unapplied))
    } catch (error) {
      this.abort(error)
      throw error
    }
    this.preparation = preparation
    this.state = 'prepared'
    onPrepared(preparation)
    if (!this.dueRollback) return
    this.rollback(this.dueRollback)
    throw closed('The transaction was rolled back while it was being prepared.')
  }

  private async commitInTurn(durability: Durability): Promise<number> {
    try {
      const write = this.beginCommit(durability)
      const sequence = write ? await this.submit(write) : this.gate.engine.tree.sequence
      this.end()
      return sequence
    } catch (error) {
      throw this.failCommit(error)
    }
  }

  /** One that only reads has seen one moment, and needs no check unless it asked for one. */
  private validatesReads(): boolean {
    return this.staged.record.count > 0 || this.hasReadForUpdate
  }

  /** Undefined if there is nothing to write or to check. */
  private beginCommit(durability: Durability): Write | undefined {
    this.state = 'committing'
    if (this.preparation) return this.preparation.decision(true, durability)
    if (!this.validatesReads()) return undefined
    this.staged.checkWritable()
    const write = new Write(durability, this.staged.record.contents())
    write.admit = (unapplied) => this.validate(unapplied)
    return write
  }

  private submit(write: Write): Promise<number> {
    const { gate, owner } = this
    const committing = gate.submit(write, owner, this.lockTimeoutMs)
    // Whoever comes next is queued behind it, so the locks need not outlast a sync.
    if (!this.preparation && !owner.waiting.some(({ kind }) => kind === 'write')) gate.unlock(owner)
    return committing
  }

  private failCommit(error: unknown): unknown {
    if (this.preparation) this.state = 'prepared'
    // Nothing is wrong with it: it may wait, and commit after all.
    else if ((error as VarveError).code === 'VARVE_BUSY') this.state = 'open'
    else this.abort(error)
    return error
  }

  private validate(unapplied: WriteGroup | undefined): void {
    const { snapshot } = this
    const { tree } = this.gate.engine
    if (!snapshot || !this.validatesReads()) return
    // A family that was only read may be gone by now.
    for (const { family } of this.reads.all) if (!tree.families.has(family.id)) family.checkNotDropped()
    if (!unapplied && tree.sequence === snapshot.sequence) return
    for (const read of this.reads.all) checkUnchanged(read, read.since, unapplied)
    if (this.isolation === 'read-committed') return
    for (const written of this.writtenClaims()) checkUnchanged(written, snapshot.sequence, unapplied)
  }
}
