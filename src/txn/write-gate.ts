import type { Slice } from '../base/bytes.js'
import { closed, VarveError } from '../base/errors.js'
import { type KeyBounds, UNBOUNDED } from '../base/key-order.js'
import { copyOf } from '../base/slab.js'
import type { Engine } from '../engine/engine.js'
import type { Family } from '../engine/family.js'
import { type Durability, Write } from '../engine/write-group.js'
import type { BatchRecord } from '../wal/batch-record.js'
import { type Claim, writesOf } from './claims.js'
import { LockBid, LockOwner, LockTable } from './lock-table.js'

export const DEFAULT_LOCK_TIMEOUT_MS = 60_000

/** Every write passes here, to wait for the locks on its keys. While there are none, that costs one test. */
export class WriteGate {
  readonly locks = new LockTable()

  constructor(readonly engine: Engine) {}

  /** Copies the batch. */
  write(batch: BatchRecord, durability: Durability): Promise<number> {
    return this.submit(new Write(durability, copyOf(batch.contents())))
  }

  submit(write: Write, owner?: LockOwner, timeoutMs = DEFAULT_LOCK_TIMEOUT_MS): Promise<number> {
    const { pipeline } = this.engine.writer
    if (this.locks.isEmpty) return pipeline.enqueue(write)
    return this.whenFree(this.claimsOf(write.batch), () => pipeline.enqueue(write), owner, timeoutMs)
  }

  submitBlocking(write: Write, owner?: LockOwner): number {
    const { pipeline } = this.engine.writer
    if (!this.locks.isEmpty && this.locks.blocks(owner ?? new LockOwner(), this.claimsOf(write.batch))) {
      throw new VarveError(
        'VARVE_BUSY',
        'A transaction has locked keys of this write. Use the promise form, which waits.',
      )
    }
    return pipeline.writeBlocking(write)
  }

  /** `makeBatch` is called in the write's turn, when all earlier writes are in. */
  writeInTurn(
    family: Family,
    bounds: KeyBounds,
    durability: Durability,
    makeBatch: () => BatchRecord,
  ): Promise<number> {
    const { pipeline } = this.engine.writer
    const steps = pipeline.writeInBarrier(() => new Write(durability, makeBatch().contents()))
    return this.whenFree([{ family, bounds, isExclusive: true }], () => pipeline.enqueue(steps))
  }

  /** What the files hold is not known yet, so it waits for the whole family. */
  ingest(family: Family, paths: readonly string[]): Promise<void> {
    const { writer } = this.engine
    return this.whenFree([{ family, bounds: UNBOUNDED, isExclusive: true }], () => writer.ingest(family, paths))
  }

  /** Once this resolves, the owner holds the locks, and sees every write that was let through before. */
  async lock(owner: LockOwner, claims: readonly Claim[], timeoutMs: number): Promise<void> {
    const { pipeline, health } = this.engine.writer
    await this.locks.acquire(new LockBid(owner, claims, 'lock'), timeoutMs, async () => {
      if (!pipeline.isIdle && !health.failure) await pipeline.enqueue(new Write('logged'))
    })
  }

  unlock(owner: LockOwner): void {
    if (owner.waiting.length > 0)
      this.locks.refuse(owner.waiting, closed('The transaction ended while it waited for a lock.'))
    if (owner.held.length > 0) this.locks.release([owner])
  }

  claimsOf(batch: Slice): Claim[] {
    return writesOf(batch, this.engine.tree.families)
  }

  /** Writes that are prepared, or wait for a lock, have no stamps and can no longer be refused for that. */
  checkMayTakeUpTtl(family: Family): void {
    const { granted, waiting } = this.locks
    const requests = [granted, waiting.lock, waiting.write].flatMap(({ holders }) => [...holders])
    if (!requests.some(({ claims }) => claims.some((claim) => claim.family === family))) return
    const message = `Keys of "${family.name}" are locked, so ttlSeconds cannot be set on it now. End the transactions first.`
    throw new VarveError('VARVE_BUSY', message)
  }

  /** Lets through the writes that only open transactions held up, and refuses whatever else waits. */
  close(): void {
    const { locks } = this
    if (locks.isEmpty) return
    const error = closed('The database was closed during a wait for a lock.')
    locks.refuse(locks.waiting.lock.holders, error)
    locks.release([...locks.granted.holders].map(({ owner }) => owner).filter((owner) => !owner.isPrepared))
    locks.refuse(locks.waiting.write.holders, error)
  }

  private whenFree<T>(
    claims: Claim[],
    enqueue: () => Promise<T>,
    owner = new LockOwner(),
    timeoutMs = DEFAULT_LOCK_TIMEOUT_MS,
  ): Promise<T> {
    return this.locks.acquire(new LockBid(owner, claims, 'write'), timeoutMs, () => {
      for (const { family } of claims) family.checkNotDropped()
      return enqueue()
    })
  }
}
