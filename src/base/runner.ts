import { invariant } from './errors.js'
import { type Condition, type Io, type Steps, startIo } from './steps.js'

/** Other threads whose results make conditions true. */
export interface Outside {
  /** Takes in the results that have arrived. Returns whether there were any. */
  poll(): boolean
  /** Blocks until a result may have arrived. Returns false at once if none is expected. */
  wait(): boolean
}

interface Routine {
  readonly steps: Steps<unknown>
  readonly finish: (result: unknown) => void
  readonly fail: (error: unknown) => void
  waitsFor: Io | Condition
  /** Names the I/O that is under way for it, so that a result which comes too late is ignored. */
  flight: object | undefined
}

const AT_ONCE: Condition = () => true

/**
 * Runs routines that wait for I/O and for each other. They advance with the event loop, unless a caller
 * that cannot wait for the loop hurries them: their I/O is then done again, blocking.
 */
export class Runner {
  private readonly routines = new Set<Routine>()
  private advancing = false
  private blocking = false

  constructor(private readonly outside: Outside) {}

  /** Runs the steps up to their first wait now, or, from inside a routine, as soon as that one waits. */
  run<T>(steps: Steps<T>): Promise<T> {
    return new Promise((finish, fail) => this.start(steps, finish, fail))
  }

  private start<T>(steps: Steps<T>, finish: (result: T) => void, fail: (error: unknown) => void): void {
    this.routines.add({ steps, finish: finish as Routine['finish'], fail, waitsFor: AT_ONCE, flight: undefined })
    this.wake()
  }

  /** Starts the steps as a routine of their own, and returns steps that wait for their outcome. */
  fork<T>(steps: Steps<T>): Steps<T> {
    let outcome: { result: T } | { error: unknown } | undefined
    this.start(
      steps,
      (result) => (outcome = { result }),
      (error) => (outcome = { error }),
    )
    return (function* () {
      while (!outcome) yield () => outcome !== undefined
      if ('error' in outcome) throw outcome.error
      return outcome.result
    })()
  }

  runBlocking<T>(steps: Steps<T>): T {
    let state: IteratorResult<Io | Condition, T> | undefined
    this.block(() => {
      const joining = this.fork(steps)
      for (state = joining.next(); !state.done; state = joining.next()) this.hurryUntil(state.value as Condition)
    })
    return state?.value as T
  }

  /** Routines that `begin` starts do their I/O blocking from the first. */
  blockUntil(condition: Condition, begin: () => void): void {
    this.block(() => {
      begin()
      this.hurryUntil(condition)
    })
  }

  /** Takes every routine as far as it can go without waiting for another thread. */
  hurry(): void {
    this.block(() => {
      while (this.hurryOneRound());
    })
  }

  /** Call after changing, from outside any routine, what a routine may be waiting for. */
  wake(): void {
    if (this.advancing) return
    for (let moved = true; moved; ) {
      moved = false
      for (const routine of this.routines) {
        if (typeof routine.waitsFor !== 'function' || !routine.waitsFor()) continue
        this.advance(routine, undefined, false)
        moved = true
      }
    }
    if (!this.blocking) for (const routine of this.routines) this.launchIo(routine)
  }

  private block(work: () => void): void {
    invariant(!this.advancing && !this.blocking, 'no routine makes a blocking call')
    this.blocking = true
    try {
      work()
    } finally {
      this.blocking = false
      this.wake()
    }
  }

  private hurryUntil(condition: Condition): void {
    for (this.wake(); !condition(); this.wake()) {
      invariant(this.hurryOneRound(condition) || this.outside.wait(), 'what a call waits for can happen')
    }
  }

  private hurryOneRound(enough?: Condition): boolean {
    let moved = this.outside.poll()
    if (moved) this.wake()
    // Newest first: that is usually the caller's own.
    for (const routine of [...this.routines].reverse()) {
      if (enough?.()) return true
      if (typeof routine.waitsFor === 'function') continue
      let result: unknown
      let failed = false
      try {
        result = routine.waitsFor.block()
      } catch (error) {
        result = error
        failed = true
      }
      this.advance(routine, result, failed)
      this.wake()
      moved = true
    }
    return moved
  }

  private launchIo(routine: Routine): void {
    if (typeof routine.waitsFor === 'function' || routine.flight) return
    const flight = {}
    routine.flight = flight
    const land = (result: unknown, failed: boolean): void => {
      if (routine.flight !== flight) return
      this.advance(routine, result, failed)
      this.wake()
    }
    startIo(routine.waitsFor).then(
      (result) => land(result, false),
      (error) => land(error, true),
    )
  }

  private advance(routine: Routine, result: unknown, failed: boolean): void {
    routine.flight = undefined
    this.advancing = true
    try {
      const state = failed ? routine.steps.throw(result) : routine.steps.next(result)
      if (state.done) {
        this.routines.delete(routine)
        routine.finish(state.value)
      } else {
        routine.waitsFor = state.value
      }
    } catch (error) {
      this.routines.delete(routine)
      routine.fail(error)
    } finally {
      this.advancing = false
    }
  }
}
