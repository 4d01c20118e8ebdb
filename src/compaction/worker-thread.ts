import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'
import { WORKER_SOURCE } from '../generated/worker-source.js'
import type { JobPlan } from './job-plan.js'
import { WORKER_LIMITS } from './worker-garbage.js'
import { HAS_EXITED, HEARTBEAT, type Reply, type WorkerSetup } from './worker-protocol.js'

/** How a job ended, if not with a reply: the worker never ran, it died, or it gave no sign of life. */
export type Loss = { lost: 'unstarted' | 'died' | 'silent'; cause?: unknown }

/** A blocked thread hears nothing of a worker that was killed, so long silence counts as death. */
const SILENT_MS_BEFORE_JOB = 5000
const SILENT_MS_IN_JOB = 15_000

/** One worker, from the main thread's side. It keeps the process alive only while it has a job. */
export class WorkerThread {
  isBusy = false
  outcome: Reply | Loss | undefined
  isLost = false
  private readonly worker: Worker
  private readonly port: MessagePort
  private readonly status = new Int32Array(new SharedArrayBuffer(8))
  private heartbeatAtJobStart = 0
  private lastHeartbeat = 0
  private silentMs = 0

  constructor(doorbell: WorkerSetup['doorbell'], onOutcome: () => void) {
    const { port1, port2 } = new MessageChannel()
    const workerData: WorkerSetup = { port: port2, doorbell, status: this.status }
    // The host's flags and NODE_OPTIONS would load its hooks, or read this source as a module.
    const env = { ...process.env, NODE_OPTIONS: '' }
    this.worker = new Worker(WORKER_SOURCE, {
      eval: true,
      execArgv: [],
      env,
      resourceLimits: WORKER_LIMITS,
      workerData,
      transferList: [port2],
    })
    this.port = port1
    this.port.on('message', (reply: Reply) => {
      this.finish(reply)
      onOutcome()
    })
    const onEnd = (cause: unknown): void => {
      this.poll()
      this.lose('died', cause)
      onOutcome()
    }
    this.worker.on('error', onEnd)
    this.worker.on('exit', (code) => onEnd(new Error(`the worker exited with code ${code}`)))
    this.port.unref()
  }

  get isWorking(): boolean {
    return this.isBusy && !this.outcome
  }

  begin(plan: JobPlan): void {
    this.isBusy = true
    this.outcome = undefined
    this.heartbeatAtJobStart = this.lastHeartbeat = Atomics.load(this.status, HEARTBEAT)
    this.silentMs = 0
    this.worker.ref()
    this.port.postMessage(plan)
  }

  /** Looks for the outcome without the event loop. Returns whether it has just come. */
  poll(): boolean {
    if (!this.isWorking) return false
    const hasExited = Atomics.load(this.status, HAS_EXITED) !== 0
    const received = receiveMessageOnPort(this.port)
    if (received) this.finish(received.message)
    else if (hasExited) this.lose('died', new Error('the worker exited'))
    return !this.isWorking
  }

  /** Counts waits and not the clock, which also runs while the whole process is suspended. */
  noteWait(waitedMs: number): void {
    const heartbeat = Atomics.load(this.status, HEARTBEAT)
    this.silentMs = heartbeat === this.lastHeartbeat ? this.silentMs + waitedMs : 0
    this.lastHeartbeat = heartbeat
    const limit = heartbeat === this.heartbeatAtJobStart ? SILENT_MS_BEFORE_JOB : SILENT_MS_IN_JOB
    if (this.silentMs >= limit) this.lose('silent')
  }

  async stop(): Promise<void> {
    this.isLost = true
    this.port.close()
    await this.worker.terminate()
  }

  private finish(outcome: Reply | Loss): void {
    if (this.isWorking) this.outcome = outcome
    this.worker.unref()
  }

  private lose(how: Loss['lost'], cause?: unknown): void {
    if (this.isLost) return
    this.finish({ lost: Atomics.load(this.status, HEARTBEAT) === 0 ? 'unstarted' : how, cause })
    void this.stop()
  }
}
