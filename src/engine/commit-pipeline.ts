// Every write goes: wait for room, append to the log, sync if asked, apply to memtables, become visible.
// Promise writes queue up and share those steps. A blocking write first sees the queue through.

import { setImmediate } from 'node:timers'
import { Slice } from '../base/bytes.js'
import type { Runner } from '../base/runner.js'
import { copyOf } from '../base/slab.js'
import { PAUSE, type Steps, until } from '../base/steps.js'
import { BatchReader, type BatchRecord, setSequence } from '../wal/batch-record.js'
import type { WriteAheadLog } from '../wal/write-ahead-log.js'
import type { Health } from './health.js'
import type { Meters } from './meters.js'
import { Pacer } from './pacer.js'
import type { Tree } from './tree.js'
import type { WriteBuffers } from './write-buffers.js'

export type Durability = 'unlogged' | 'logged' | 'synced'

interface Write {
  record: Slice
  firstSequence: number
  count: number
  durability: Durability
}

interface Queued extends Write {
  /** Runs in place of a write, with all earlier ones done and all later ones waiting. */
  barrier: Steps | undefined
  resolve(lastSequence: number): void
  reject(error: unknown): void
}

const NEXT_MICROTASK = Promise.resolve()

export class CommitPipeline {
  private queue: Queued[] = []
  private head = 0
  private state: 'idle' | 'scheduled' | 'draining' = 'idle'
  private readonly pacer = new Pacer()
  private readonly reader = new BatchReader('a batch')
  /** Of the writes that are queued or under way. */
  private pendingCount = 0

  constructor(
    private readonly tree: Tree,
    private readonly log: WriteAheadLog,
    private readonly buffers: WriteBuffers,
    private readonly runner: Runner,
    private readonly health: Health,
    private readonly meters: Meters,
  ) {}

  get isIdle(): boolean {
    return this.state === 'idle'
  }

  /** Copies the batch. Resolves to its last sequence number. */
  write(batch: BatchRecord, durability: Durability): Promise<number> {
    return this.enqueue(copyOf(batch.contents()), batch.count, durability, undefined)
  }

  /** Runs the steps in their turn among the writes. Resolves to the sequence at that point. */
  barrier(steps: Steps): Promise<number> {
    return this.enqueue(new Slice(), 0, 'logged', steps)
  }

  writeBlocking(batch: BatchRecord, durability: Durability): number {
    this.finishQueued()
    if (this.buffers.stallCause) this.runner.runBlocking(this.waitForRoom())
    this.health.check()

    const write = { record: batch.contents(), firstSequence: this.tree.sequence + 1, count: batch.count, durability }
    try {
      this.addToLog(write)
      if (durability !== 'unlogged') this.log.write()
      if (durability === 'synced') this.runner.runBlocking(this.log.sync())
      this.apply(write)
    } catch (error) {
      throw this.health.fail(error)
    }
    this.sealIfFull()
    if (this.pacer.isStarving) {
      this.pacer.forgive()
      this.runner.hurry()
    }
    return this.tree.sequence
  }

  /** Blocks until every promise write so far is done. */
  finishQueued(): void {
    if (this.state === 'idle') return
    this.startDraining()
    this.runner.blockUntil(() => this.isIdle)
  }

  private enqueue(record: Slice, count: number, durability: Durability, barrier: Steps | undefined): Promise<number> {
    this.health.check()
    const firstSequence = this.tree.sequence + this.pendingCount + 1
    this.pendingCount += count
    if (this.state === 'idle') {
      this.state = 'scheduled'
      // A sync is dear enough to wait a turn for more writes to share it.
      if (durability === 'synced' || this.pacer.isStarving) setImmediate(this.startDraining)
      else void NEXT_MICROTASK.then(this.startDraining)
    }
    return new Promise((resolve, reject) => {
      this.queue.push({ record, firstSequence, count, durability, barrier, resolve, reject })
    })
  }

  private readonly startDraining = (): void => {
    if (this.state !== 'scheduled') return
    this.state = 'draining'
    void this.runner.run(this.drain())
  }

  private *drain(): Steps {
    while (this.head < this.queue.length) {
      const next = this.queue[this.head]
      if (!next.barrier && this.buffers.stallCause) yield* this.waitForRoom()
      if (this.health.failure) this.refuseQueued()
      else if (next.barrier) yield* this.runBarrier(next.barrier)
      else yield* this.commitGroup(this.takeGroup())
      if (this.head < this.queue.length && this.pacer.isStarving) {
        yield PAUSE
        this.pacer.forgive()
      }
    }
    this.state = 'idle'
  }

  private *runBarrier(barrier: Steps): Steps {
    const [{ resolve, reject }] = this.take(1)
    try {
      yield* barrier
      resolve(this.tree.sequence)
    } catch (error) {
      reject(error)
    }
  }

  private *commitGroup(group: Queued[]): Steps {
    let done = 0
    try {
      for (const write of group) this.addToLog(write)
      if (group.some((write) => write.durability !== 'unlogged')) this.log.write()
      if (group.some((write) => write.durability === 'synced')) yield* this.log.sync()
      for (; done < group.length; done++) {
        this.apply(group[done])
        this.pendingCount -= group[done].count
        group[done].resolve(this.tree.sequence)
      }
    } catch (error) {
      const failure = this.health.fail(error)
      for (const write of group.slice(done)) write.reject(failure)
      this.refuseQueued()
    }
    this.sealIfFull()
  }

  private takeGroup(): Queued[] {
    const { queue } = this
    let end = this.head + 1
    let bytes = queue[this.head].record.length
    while (end < queue.length && !queue[end].barrier && bytes < this.buffers.groupBytes)
      bytes += queue[end++].record.length
    return this.take(end - this.head)
  }

  private take(count: number): Queued[] {
    const taken = this.queue.slice(this.head, this.head + count)
    this.head += count
    if (this.head * 2 >= this.queue.length) {
      this.queue = this.queue.slice(this.head)
      this.head = 0
    }
    return taken
  }

  private refuseQueued(): void {
    const refusal = this.health.refusal()
    for (const write of this.take(this.queue.length - this.head)) write.reject(refusal)
    this.pendingCount = 0
  }

  private *waitForRoom(): Steps {
    const cause = this.buffers.stallCause
    if (!cause || this.health.failure) return
    const endStall = this.meters.beginStall(cause)
    yield* until(() => !this.buffers.stallCause || this.health.failure !== undefined)
    endStall()
  }

  private addToLog({ record, firstSequence, count, durability }: Write): void {
    setSequence(record, firstSequence)
    if (durability !== 'unlogged' && count > 0) this.log.add(record, firstSequence, count)
  }

  private apply({ record, count, durability }: Write): void {
    this.buffers.apply(this.reader.open(record), durability !== 'unlogged')
    this.tree.sequence += count
    this.meters.bytesWritten += record.length
    this.pacer.spend(record.length)
  }

  /** The writes before this are done, so a failure here is not theirs. */
  private sealIfFull(): void {
    if (!this.buffers.needsSealing || this.health.failure) return
    try {
      this.buffers.sealFull()
    } catch (error) {
      this.health.fail(error)
    }
  }
}
