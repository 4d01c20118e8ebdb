import { invalidArgument } from '../base/errors.js'
import type { Family } from '../engine/family.js'
import type { Durability } from '../engine/write-group.js'
import type { LockOwner } from '../txn/lock-table.js'
import { type PreparedTransaction, PreparedTransactions } from '../txn/prepared.js'
import { DEFAULT_RETRIES, Retries } from '../txn/retries.js'
import { Txn } from '../txn/transaction.js'
import { DEFAULT_LOCK_TIMEOUT_MS } from '../txn/write-gate.js'
import type { BatchRecord } from '../wal/batch-record.js'
import { check, either, FUNCTION, isThenable, numberFrom, OptionRules, oneOf, wholeNumber } from './checks.js'
import type { KeySpace } from './key-space.js'
import { durabilityFrom, WRITE_RULES } from './options.js'
import { claimsOf, TransactionHandle } from './transaction.js'
import type { BeginOptions, SyncTransactionOptions, Transaction, TransactionOptions } from './transaction-types.js'

const isolation = oneOf('read-committed', 'snapshot', 'serializable')
const lockTimeoutMs = numberFrom(0)
const SYNC_RULES = { ...WRITE_RULES, isolation, retries: either(wholeNumber(0), oneOf(Number.POSITIVE_INFINITY)) }
const BEGIN_OPTIONS = new OptionRules<BeginOptions>('options of begin', { isolation, lockTimeoutMs })
const SYNC_OPTIONS = new OptionRules<SyncTransactionOptions>('options of transactionSync', SYNC_RULES)
const OPTIONS = new OptionRules<TransactionOptions>('transaction options', {
  ...SYNC_RULES,
  lockTimeoutMs,
  locks: { accepts: Array.isArray, expected: 'an array of lock requests' },
})

/** A database's ways into a transaction. */
export class Transactions<K, V> {
  private readonly allPrepared: PreparedTransactions
  private readonly preparedHandles = new WeakMap<PreparedTransaction, Transaction<K, V>>()
  private readonly retries: Retries
  /** Of the last blocking transaction, for the next: a new buffer would be a good part of its cost. */
  private spareRecord: BatchRecord | undefined

  constructor(
    private readonly space: KeySpace<K, V>,
    private readonly durability: Durability,
  ) {
    this.allPrepared = new PreparedTransactions(space.gate)
    this.retries = new Retries(space.gate)
    for (const found of this.allPrepared.recover(space.engine.preparedRecords)) {
      const handle = this.open({ isolation: 'read-committed' }, durability, found.owner)
      handle.txn.resume(found)
      this.preparedHandles.set(found, handle)
    }
  }

  begin(options: unknown): Transaction<K, V> {
    return this.open(BEGIN_OPTIONS.check(options), this.durability)
  }

  async run<T>(body: (txn: Transaction<K, V>) => T | Promise<T>, given: unknown): Promise<T> {
    check('The body', body, FUNCTION)
    const options = OPTIONS.check(given)
    const durability = durabilityFrom(options, this.durability)
    const plan = {
      retries: options.retries ?? DEFAULT_RETRIES,
      locks: claimsOf(options.locks ?? [], this.space),
      lockTimeoutMs: options.lockTimeoutMs ?? DEFAULT_LOCK_TIMEOUT_MS,
      durability,
    }
    // Copied, since the caller may change them before a rerun.
    const beginOptions = { isolation: options.isolation ?? 'snapshot', lockTimeoutMs: plan.lockTimeoutMs }
    return await this.retries.run<TransactionHandle<K, V>, T>(
      plan,
      (owner) => this.open(beginOptions, durability, owner),
      body,
    )
  }

  runBlocking<T>(body: (txn: Transaction<K, V>) => T, given: unknown): T {
    check('The body', body, FUNCTION)
    const options = SYNC_OPTIONS.check(given)
    const durability = durabilityFrom(options, this.durability)
    for (let retries = options.retries ?? DEFAULT_RETRIES; ; retries--) {
      // Queued writes would go first, and beat it.
      this.space.engine.finishQueuedWrites()
      const handle = this.open(options, durability, undefined, this.spareRecord)
      this.spareRecord = undefined
      try {
        const result = body(handle)
        if (isThenable(result)) {
          // What it does later can only fail, and the caller hears of the cause now.
          result.then(undefined, () => {})
          throw invalidArgument(
            'The body of transactionSync returned a promise. Use transaction() for one that awaits.',
          )
        }
        handle.txn.finishBlocking(durability)
        if (handle.txn.hasEnded) this.spareRecord = handle.txn.staged.record.clear()
        return result
      } catch (error) {
        handle.rollback()
        if (!handle.txn.wasDefeatedBy(error) || retries <= 0) throw error
      }
    }
  }

  prepared(): Map<string, Transaction<K, V>> {
    this.space.engine.checkOpen()
    const prepared = new Map<string, Transaction<K, V>>()
    for (const [name, preparation] of this.allPrepared.byName) {
      const handle = this.preparedHandles.get(preparation)
      if (handle) prepared.set(name, handle)
    }
    return prepared
  }

  checkMayDrop(family: Family): void {
    this.allPrepared.checkMayDrop(family)
  }

  private open(
    options: BeginOptions,
    durability: Durability,
    owner?: LockOwner,
    record?: BatchRecord,
  ): TransactionHandle<K, V> {
    const { space } = this
    space.engine.checkOpen()
    const timeoutMs = options.lockTimeoutMs ?? DEFAULT_LOCK_TIMEOUT_MS
    const txn = new Txn(space.gate, this.allPrepared, options.isolation ?? 'snapshot', timeoutMs, owner, record)
    return new TransactionHandle(space, txn, durability, this.preparedHandles)
  }
}
