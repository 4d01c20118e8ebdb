import { invalidArgument } from '../base/errors.js'
import type { Durability } from '../engine/write-group.js'
import { type Claim, point } from '../txn/claims.js'
import type { PreparedTransaction } from '../txn/prepared.js'
import type { StagedWrites } from '../txn/staged-writes.js'
import type { Txn } from '../txn/transaction.js'
import type { ColumnFamily, Savepoint } from './api.js'
import { ANYTHING, check, FUNCTION, isThenable, NAME, OBJECT, OptionRules, oneOf } from './checks.js'
import { spaceOf } from './column-family.js'
import { BOUNDS, type KeySpace } from './key-space.js'
import type { WriteOptions } from './option-types.js'
import { durabilityOf } from './options.js'
import type { LockRequest, Transaction, TransactionView } from './transaction-types.js'
import { StagingReader } from './write-batch.js'

const LOCK_REQUEST = new OptionRules<LockRequest>('fields of a lock request', {
  family: OBJECT,
  key: ANYTHING,
  range: OBJECT,
  mode: oneOf('shared', 'exclusive'),
})

export function claimsOf(requests: readonly unknown[], byDefault: KeySpace<unknown, unknown>): Claim[] {
  return Array.from(requests, (request) => {
    check('A lock request', request, OBJECT)
    const { family, key, range, mode } = LOCK_REQUEST.check(request)
    if (key !== undefined && range !== undefined)
      throw invalidArgument('A lock request has a key or a range, not both.')
    const space = family ? spaceOf(family, byDefault.engine) : byDefault
    const bounds = key === undefined ? space.bounds(BOUNDS.check(range)) : point(space.keptKey(key))
    return { family: space.family, bounds, isExclusive: mode !== 'shared' }
  })
}

class FamilyTransaction<K, V> extends StagingReader<K, V> implements TransactionView<K, V> {
  constructor(
    space: KeySpace<K, V>,
    readonly txn: Txn,
    owner?: object,
  ) {
    super(space, txn, txn.staged, owner)
  }

  getForUpdate(key: unknown): V | undefined {
    const { space } = this
    const encoded = space.transientKey(key)
    space.checkUsable()
    const value = this.txn.findForUpdate(space.family, encoded).value()
    return value && space.values.decode(value)
  }

  protected override sink(): StagedWrites {
    this.txn.checkOpen()
    return this.staged
  }
}

export class TransactionHandle<K, V> extends FamilyTransaction<K, V> implements Transaction<K, V> {
  constructor(
    space: KeySpace<K, V>,
    txn: Txn,
    private readonly durability: Durability,
    /** Those of all the database's prepared transactions. */
    private readonly preparedHandles: WeakMap<PreparedTransaction, Transaction<K, V>>,
  ) {
    super(space, txn)
    txn.lease = space.engine.leases.grant(this, txn)
  }

  in<K2, V2>(family: ColumnFamily<K2, V2>): TransactionView<K2, V2> {
    return new FamilyTransaction(spaceOf(family, this.space.engine), this.txn, this)
  }

  savepoint(): Savepoint {
    const savepoint = this.sink().savepoint()
    const whileOpen = (end: () => void) => (): void => {
      this.txn.checkOpen()
      end()
    }
    return { rollback: whileOpen(savepoint.rollback), release: whileOpen(savepoint.release) }
  }

  nested<T>(body: () => T): T {
    check('The body', body, FUNCTION)
    const savepoint = this.sink().savepoint()
    const end = (how: () => void): void => {
      if (!this.txn.isOpen) return
      try {
        how()
      } catch {
        // Their writes can no longer be told apart.
        const error = invalidArgument(
          'Sub-transactions or savepoints have overlapped, so the transaction was rolled back. Let each inner one end first.',
        )
        this.txn.abort(error)
        throw error
      }
    }
    const succeed = <R>(result: R): R => {
      end(savepoint.release)
      return result
    }
    const fail = (error: unknown): never => {
      end(savepoint.rollback)
      throw error
    }
    let result: T
    try {
      result = body()
    } catch (error) {
      return fail(error)
    }
    return isThenable(result) ? (Promise.resolve(result).then(succeed, fail) as T) : succeed(result)
  }

  async lock(...requests: LockRequest[]): Promise<void> {
    await this.txn.lock(claimsOf(requests, this.space))
  }

  async prepare(name: string): Promise<void> {
    check('The name of a transaction', name, NAME)
    await this.txn.prepare(name, (preparation) => this.preparedHandles.set(preparation, this))
  }

  async commit(options?: WriteOptions): Promise<number> {
    return await this.txn.commit(durabilityOf(options, this.durability))
  }

  commitSync(options?: WriteOptions): number {
    return this.txn.commitBlocking(durabilityOf(options, this.durability))
  }

  rollback(): void {
    this.txn.rollback(this.durability)
  }

  /** A prepared transaction stays prepared. */
  [Symbol.dispose](): void {
    if (this.txn.isOpen) this.rollback()
  }
}
