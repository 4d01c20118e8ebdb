// Work that waits is written once, as a generator that yields what it waits for. Whoever runs it
// chooses how to wait: promise calls leave the event loop free, while ...Sync calls and workers block.

import { setImmediate as nextTurn, setTimeout } from 'node:timers/promises'
import { invariant } from './errors.js'

/** I/O in both forms. It must be safe to `block` on while an earlier `start` is still under way. */
export interface Io<T = unknown> {
  start(): Promise<T>
  block(): T
}

/** Something that other work makes true. Only a `Runner` can wait for one. */
export type Condition = () => boolean

export type Steps<T = void> = Generator<Io | Condition, T, unknown>

export function* perform<T>(io: Io<T>): Steps<T> {
  return (yield io) as T
}

export function* until(condition: Condition): Steps {
  while (!condition()) yield condition
}

/** Yield this now and then from long work, to let the event loop turn. */
export const PAUSE: Io<void> = { start: () => nextTurn(), block: () => {} }

export function runBlocking<T>(steps: Steps<T>, onStep?: () => void): T {
  let state = steps.next()
  while (!state.done) {
    onStep?.()
    const io = asIo(state.value)
    let result: unknown
    try {
      result = io.block()
    } catch (error) {
      state = steps.throw(error)
      continue
    }
    state = steps.next(result)
  }
  return state.value
}

export async function runAsync<T>(steps: Steps<T>): Promise<T> {
  let state = steps.next()
  while (!state.done) {
    state = await startIo(asIo(state.value)).then(
      (result) => steps.next(result),
      (error) => steps.throw(error),
    )
  }
  return state.value
}

/** Also turns what `start` throws into a rejection. */
export async function startIo(io: Io): Promise<unknown> {
  return io.start()
}

function asIo(step: Io | Condition): Io {
  invariant(typeof step !== 'function', 'steps that wait for other work have a runner')
  return step
}

/** Lets routines into a section one at a time. */
export class Mutex {
  private held = false

  public *run<T>(section: Steps<T>): Steps<T> {
    yield* until(() => !this.held)
    this.held = true
    try {
      return yield* section
    } finally {
      this.held = false
    }
  }
}

/** Work that never waits, where steps are wanted. */
// biome-ignore lint/correctness/useYield: the point is to put the call off until the steps are run
export function* stepsOf(work: () => void): Steps {
  work()
}

export function sleep(milliseconds: number): Io<unknown> {
  return {
    start: () => setTimeout(milliseconds),
    block: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds),
  }
}
