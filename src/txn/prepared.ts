// Two-phase commit. A prepared transaction is in the log, and holds locks on all that it wrote and read,
// so that nothing can come to conflict with it. Recovery takes those locks again.

import type { Slice } from '../base/bytes.js'
import { VarveError } from '../base/errors.js'
import type { Family } from '../engine/family.js'
import { type Durability, Write } from '../engine/write-group.js'
import { BatchReader } from '../wal/batch-record.js'
import { encodeDecision, encodePrepare } from '../wal/two-phase.js'
import { type Claim, decodeRegions, encodeRegions, type KeyRegion, shared } from './claims.js'
import { LockBid, LockOwner } from './lock-table.js'
import type { WriteGate } from './write-gate.js'

export class PreparedTransaction {
  readonly claims: Claim[]

  constructor(
    readonly name: string,
    /** As the log has it. */
    readonly record: Slice,
    readonly owner: LockOwner,
    private readonly gate: WriteGate,
    private readonly forget: () => void,
  ) {
    const { families, directory } = gate.engine.tree
    const { note } = new BatchReader(directory.path).open(record).readToEnd()
    const reads = note ? decodeRegions(note, families, directory.path) : []
    this.claims = [...gate.claimsOf(record), ...reads.map(shared)]
  }

  async prepare(lockTimeoutMs: number, validate: Write['admit']): Promise<void> {
    const { log, pipeline } = this.gate.engine.writer
    const write = new Write('synced')
    write.marker = this.record
    write.admit = validate
    write.onApplied = () => log.prepared.set(this.name, this.record)
    try {
      await this.guard(lockTimeoutMs, () => pipeline.enqueue(write))
    } catch (error) {
      this.forget()
      throw error
    }
  }

  guard(lockTimeoutMs: number, then?: () => Promise<unknown>): Promise<unknown> {
    const { gate, owner, claims } = this
    return gate.locks.acquire(new LockBid(owner, claims, 'lock'), lockTimeoutMs, () => {
      for (const { family } of claims) family.checkNotDropped()
      owner.isPrepared = true
      return then?.()
    })
  }

  /** Always logged: otherwise a recovery would find the transaction undecided, with its writes in a table. */
  decision(commits: boolean, durability: Durability): Write {
    const { log } = this.gate.engine.writer
    const write = new Write(durability === 'synced' ? 'synced' : 'logged', commits ? this.record : undefined)
    write.marker = encodeDecision(commits, this.name)
    write.onApplied = () => {
      log.prepared.delete(this.name)
      this.forget()
    }
    return write
  }
}

/** Those that are prepared, or on their way to it. */
export class PreparedTransactions {
  readonly byName = new Map<string, PreparedTransaction>()

  constructor(private readonly gate: WriteGate) {}

  /** Takes up the ones that recovery found. */
  recover(records: ReadonlyMap<string, Slice>): PreparedTransaction[] {
    return [...records].map(([name, record]) => {
      const prepared = this.add(name, record, new LockOwner())
      // They held these locks side by side before, so each is granted at once.
      prepared.guard(0).catch(() => {})
      return prepared
    })
  }

  reserve(name: string, batch: Slice, reads: readonly KeyRegion[], owner: LockOwner): PreparedTransaction {
    if (this.byName.has(name))
      throw new VarveError('VARVE_EXISTS', `A transaction named "${name}" is prepared already.`)
    return this.add(name, encodePrepare(batch, encodeRegions(reads), name), owner)
  }

  checkMayDrop(family: Family): void {
    for (const { name, claims } of this.byName.values()) {
      if (!claims.some((claim) => claim.family === family)) continue
      throw new VarveError('VARVE_BUSY', `The prepared transaction "${name}" uses "${family.name}". Decide it first.`)
    }
  }

  private add(name: string, record: Slice, owner: LockOwner): PreparedTransaction {
    const prepared = new PreparedTransaction(name, record, owner, this.gate, () => this.byName.delete(name))
    this.byName.set(name, prepared)
    return prepared
  }
}
