import { messageOf, VarveError } from '../base/errors.js'
import type { Outside } from '../base/runner.js'
import { type Steps, until } from '../base/steps.js'
import type { FileSystem } from '../fs/file-system.js'
import { runJob } from './job.js'
import type { JobPlan, JobResult } from './job-plan.js'
import { type Reply, unpackError } from './worker-protocol.js'
import { type Loss, WorkerThread } from './worker-thread.js'

/** Such a job is over before a worker would have started. */
export const SMALL_JOB_BYTES = 1024 * 1024
const WAIT_MS = 100
const FAILED_STARTS_LIMIT = 2

/** Runs jobs in worker threads, which start on first need, or in slices on this thread. */
export class WorkerPool implements Outside {
  private threads: WorkerThread[] = []
  private isWanted = false
  private failedStarts = 0
  private readonly doorbell = new Int32Array(new SharedArrayBuffer(4))
  private doorbellAtPoll = 0

  constructor(
    private readonly fs: FileSystem,
    private size: number,
    private readonly onOutcome: () => void,
  ) {}

  /** One worker is kept for flushes, which writers wait for. */
  get compactionSlots(): number {
    return Math.max(1, this.size - 1)
  }

  /** From now on small jobs go to workers too: there will be many. */
  expectLoad(): void {
    this.isWanted = true
  }

  *run(plan: JobPlan, inputBytes: number): Steps<JobResult> {
    if (inputBytes >= SMALL_JOB_BYTES) this.expectLoad()
    for (let attempt = 1; attempt <= 2 && this.isWanted && this.size > 0; attempt++) {
      const outcome = yield* this.runInWorker(plan)
      if ('result' in outcome) return outcome.result
      if ('error' in outcome) throw unpackError(outcome.error)
      if ('declined' in outcome) break
      if (outcome.lost === 'unstarted') this.noteFailedStart(outcome.cause)
      // What kills a worker twice would kill the whole process if it ran here.
      if (outcome.lost === 'died' && attempt === 2) {
        const { cause } = outcome
        throw new VarveError('VARVE_IO', `A worker thread of ${plan.directory} died: ${messageOf(cause)}`, { cause })
      }
    }
    return yield* runJob(plan, this.fs)
  }

  poll(): boolean {
    this.doorbellAtPoll = Atomics.load(this.doorbell, 0)
    return this.threads.filter((thread) => thread.poll()).length > 0
  }

  wait(): boolean {
    const working = this.threads.filter((thread) => thread.isWorking)
    if (working.length === 0) return false
    if (Atomics.wait(this.doorbell, 0, this.doorbellAtPoll, WAIT_MS) === 'timed-out') {
      for (const thread of working) thread.noteWait(WAIT_MS)
    }
    return true
  }

  /** Ends the threads that have no job. Others start when there is one. */
  dismissIdle(): void {
    for (const thread of this.threads) if (!thread.isBusy && !thread.isLost) void thread.stop()
  }

  async close(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.stop()))
    this.threads = []
  }

  private *runInWorker(plan: JobPlan): Steps<Reply | Loss> {
    yield* until(() => this.size === 0 || this.threads.filter((thread) => thread.isBusy).length < this.size)
    let thread: WorkerThread
    try {
      thread = this.idleThread()
    } catch (cause) {
      return { lost: 'unstarted', cause }
    }
    thread.begin(plan)
    yield* until(() => !thread.isWorking)
    thread.isBusy = false
    if (!thread.isLost) this.failedStarts = 0
    return thread.outcome as Reply | Loss
  }

  private idleThread(): WorkerThread {
    this.threads = this.threads.filter((thread) => thread.isBusy || !thread.isLost)
    const idle = this.threads.find((thread) => !thread.isBusy)
    if (idle) return idle
    const thread = new WorkerThread(this.doorbell, this.onOutcome)
    this.threads.push(thread)
    return thread
  }

  private noteFailedStart(cause: unknown): void {
    if (++this.failedStarts < FAILED_STARTS_LIMIT || this.size === 0) return
    this.size = 0
    const reason = cause === undefined ? 'they gave no answer' : messageOf(cause)
    const message = `varve could not start worker threads (${reason}), so it flushes and compacts on the calling thread.`
    process.emitWarning(message, { code: 'VARVE_NO_WORKERS' })
  }
}
