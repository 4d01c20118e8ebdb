import type { MessagePort } from 'node:worker_threads'
import { CorruptionError, type Damage, messageOf, systemCode, VarveError } from '../base/errors.js'
import type { JobResult } from './job-plan.js'

/** Shared memory says what messages cannot, while the main thread is blocked and its event loop still. */
export interface WorkerSetup {
  port: MessagePort
  /** One counter for the whole pool, raised after each reply and at each exit. */
  doorbell: Int32Array<SharedArrayBuffer>
  status: Int32Array<SharedArrayBuffer>
}

// The elements of `status`.
/** Rises as the worker works. Zero until it has taken its first job. */
export const HEARTBEAT = 0
export const HAS_EXITED = 1

/** Errors lose their class and their code between threads. */
export interface PackedError {
  message: string
  code: VarveError['code']
  damage: Damage | undefined
  cause: { message: string; code: string | undefined } | undefined
}

export type Reply = { result: JobResult } | { error: PackedError } | { declined: true }

export function packError(error: unknown): PackedError {
  const isOurs = error instanceof VarveError
  const cause = isOurs ? error.cause : error
  return {
    message: messageOf(error),
    code: isOurs ? error.code : 'VARVE_IO',
    damage: error instanceof CorruptionError ? error.damage : undefined,
    cause: cause === undefined ? undefined : { message: messageOf(cause), code: systemCode(cause) },
  }
}

export function unpackError({ message, code, damage, cause }: PackedError): VarveError {
  if (damage) return new CorruptionError(damage)
  return new VarveError(
    code,
    message,
    cause && { cause: Object.assign(new Error(cause.message), { code: cause.code }) },
  )
}
