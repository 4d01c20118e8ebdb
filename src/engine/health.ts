import { messageOf, VarveError } from '../base/errors.js'
import { type Steps, until } from '../base/steps.js'
import type { Events } from './events.js'

/** Whether the database takes writes. After a failure it takes none, since its files' state is unknown. */
export class Health {
  failure: VarveError | undefined

  constructor(
    private readonly events: Events,
    private readonly onFailure: () => void,
  ) {}

  /** Returns the error, as the call that met it should report it. */
  fail(cause: unknown): VarveError {
    const error = cause instanceof VarveError ? cause : new VarveError('VARVE_IO', messageOf(cause), { cause })
    if (!this.failure) {
      this.failure = error
      this.events.emit('error', error)
      this.onFailure()
    }
    return error
  }

  /** For steps whose failure leaves the files in an unknown state. */
  *guard<T>(steps: Steps<T>): Steps<T> {
    try {
      return yield* steps
    } catch (error) {
      throw this.fail(error)
    }
  }

  /** For what a failure would keep from ever coming true. */
  *waitFor(condition: () => boolean): Steps {
    yield* until(() => condition() || this.failure !== undefined)
    if (!condition()) throw this.failure
  }

  /** For a write that comes after the failure. */
  refusal(): VarveError {
    const message = `The database takes no writes until resume() succeeds, because of this failure: ${this.failure?.message}`
    return new VarveError('VARVE_IO', message, { cause: this.failure?.cause ?? this.failure })
  }

  check(): void {
    if (this.failure) throw this.refusal()
  }
}
