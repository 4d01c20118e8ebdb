// Every write goes: wait for room, append to the log, insert into memtables, sync if asked, become visible.
// Promise writes queue up and share those steps. A blocking write first sees the queue through.

import { setImmediate } from 'node:timers'
import type { Runner } from '../base/runner.js'
import { PAUSE, type Steps, sleep, until } from '../base/steps.js'
import { BatchReader, setSequence } from '../wal/batch-record.js'
import type { WriteAheadLog } from '../wal/write-ahead-log.js'
import type { Health } from './health.js'
import type { Meters } from './meters.js'
import { Pacer } from './pacer.js'
import type { Tree } from './tree.js'
import type { WriteBuffers } from './write-buffers.js'
import { Write, WriteGroup } from './write-group.js'

interface Queued {
  /** Steps are a barrier: they run with all earlier writes done, and all later ones waiting. */
  work: Write | Steps
  resolve(lastSequence: number): void
  reject(error: unknown): void
}

const WRITES_WORTH_OVERLAPPING = 8
const NEXT_MICROTASK = Promise.resolve()

export class CommitPipeline {
  private queue: Queued[] = []
  private head = 0
  private state: 'idle' | 'scheduled' | 'draining' = 'idle'
  private readonly pacer = new Pacer()
  private readonly reader = new BatchReader('a batch')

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

  /** Takes a write or a barrier. Resolves to the last visible sequence number after it. */
  enqueue(work: Write | Steps): Promise<number> {
    this.health.check()
    if (this.state === 'idle') {
      this.state = 'scheduled'
      // A sync is dear enough to wait a turn for more writes to share it.
      const waitsATurn = this.pacer.isStarving || (work instanceof Write && work.durability === 'synced')
      if (waitsATurn) setImmediate(this.startDraining)
      else void NEXT_MICROTASK.then(this.startDraining)
    }
    return new Promise((resolve, reject) => {
      this.queue.push({ work, resolve, reject })
    })
  }

  writeBlocking(write: Write): number {
    this.finishQueued()
    if (this.buffers.holdsWritersBack) this.runner.runBlocking(this.waitForRoom())
    this.health.check()
    write.admit?.(undefined)
    try {
      const firstSequence = this.tree.sequence + 1
      setSequence(write.batch, firstSequence)
      if (this.addToLog(write, firstSequence)) this.log.write()
      if (write.durability === 'synced') this.runner.runBlocking(this.log.sync())
      this.insert(write)
      this.publish(write)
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

  /** For a barrier whose write depends on all that came before. */
  *writeInBarrier(makeWrite: () => Write): Steps {
    yield* this.waitForRoom()
    this.health.check()
    const work = makeWrite()
    let failure: unknown
    yield* this.commit([{ work, resolve: () => {}, reject: (error) => (failure = error) }])
    if (failure) throw failure
  }

  /** Blocks until every promise write so far is done. */
  finishQueued(): void {
    if (this.state === 'idle') return
    this.runner.blockUntil(() => this.isIdle, this.startDraining)
  }

  private readonly startDraining = (): void => {
    if (this.state !== 'scheduled') return
    this.state = 'draining'
    void this.runner.run(this.drain())
  }

  private *drain(): Steps {
    while (this.head < this.queue.length) {
      const { work } = this.queue[this.head]
      if (work instanceof Write && this.buffers.holdsWritersBack) yield* this.waitForRoom()
      if (this.health.failure) this.refuseQueued()
      else if (work instanceof Write) yield* this.commit(this.takeWrites())
      else yield* this.runBarrier(work, this.take(1)[0])
      if (this.head < this.queue.length && this.pacer.isStarving) {
        yield PAUSE
        this.pacer.forgive()
      }
    }
    this.state = 'idle'
  }

  private *runBarrier(barrier: Steps, { resolve, reject }: Queued): Steps {
    try {
      yield* barrier
      resolve(this.tree.sequence)
    } catch (error) {
      reject(error)
    }
  }

  private *commit(queued: Queued[]): Steps {
    const group = new WriteGroup(this.tree.families, this.tree.sequence)
    // Refusals are told last, so that whoever tries again sees the writes that beat them.
    const refusals = new Map<Queued, unknown>()
    try {
      let isLogged = false
      for (const item of queued) {
        const write = item.work as Write
        if (write.admit && !admits(write, group, (error) => refusals.set(item, error))) continue
        isLogged = this.addToLog(write, group.sequence + 1) || isLogged
        group.add(write)
      }
      if (isLogged) this.log.write()
      if (group.writes.some((write) => write.durability === 'synced')) yield* this.insertWhileSyncing(group.writes)
      else for (const write of group.writes) this.insert(write)
      for (const item of queued) if (!refusals.has(item)) item.resolve(this.publish(item.work as Write))
    } catch (error) {
      const failure = this.health.fail(error)
      for (const item of queued) item.reject(failure)
    }
    for (const [item, error] of refusals) item.reject(error)
    this.sealIfFull()
  }

  /** If the sync fails, what was inserted stays above the visible sequence, and the next flush drops it. */
  private *insertWhileSyncing(writes: Write[]): Steps {
    const syncing = this.runner.fork(this.log.sync())
    // Lets the sync set out.
    if (writes.length >= WRITES_WORTH_OVERLAPPING) yield PAUSE
    try {
      for (const write of writes) this.insert(write)
    } finally {
      yield* syncing
    }
  }

  private takeWrites(): Queued[] {
    const { queue } = this
    let end = this.head
    for (let bytes = 0; end < queue.length && bytes < this.buffers.groupBytes; end++) {
      const { work } = queue[end]
      if (!(work instanceof Write)) break
      bytes += work.batch.length
    }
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
    for (const item of this.take(this.queue.length - this.head)) item.reject(refusal)
  }

  private *waitForRoom(): Steps {
    const { buffers, health } = this
    if (buffers.brake.isDue) {
      const waitMs = buffers.brake.takeWaitMs()
      this.meters.slowedMs += waitMs
      yield sleep(waitMs)
    }
    for (let cause = buffers.stallCause; cause && !health.failure; cause = buffers.stallCause) {
      const endStall = this.meters.beginStall(cause)
      yield* until(() => buffers.stallCause !== cause || health.failure !== undefined)
      endStall()
    }
  }

  /** Returns whether there was anything to log. */
  private addToLog({ batch, marker, count, durability }: Write, firstSequence: number): boolean {
    if (durability === 'unlogged' || (count === 0 && !marker)) return false
    if (marker) this.buffers.countMarker(marker.length)
    this.log.add(marker ?? batch, firstSequence, count)
    return true
  }

  private insert({ batch, count, durability }: Write): void {
    if (count > 0) this.buffers.apply(this.reader.open(batch), durability !== 'unlogged')
  }

  /** Makes an inserted write visible, and returns the sequence then. */
  private publish({ batch, count, onApplied }: Write): number {
    if (count > 0) {
      this.tree.sequence += count
      this.tree.advanced.fire()
      this.buffers.brake.charge(batch.length)
      this.meters.bytesWritten += batch.length
    }
    this.pacer.spend(batch.length)
    onApplied?.()
    return this.tree.sequence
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

function admits(write: Write, group: WriteGroup, refuse: (error: unknown) => void): boolean {
  try {
    write.admit?.(group.writes.length > 0 ? group : undefined)
    return true
  } catch (error) {
    refuse(error)
    return false
  }
}
