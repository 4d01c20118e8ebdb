type Kind =
  | 'INVALID_ARGUMENT'
  | 'LIMIT'
  | 'NOT_FOUND'
  | 'EXISTS'
  | 'LOCKED'
  | 'CLOSED'
  | 'READ_ONLY'
  | 'IO'
  | 'CORRUPTION'
  | 'UNSUPPORTED'
  | 'CONFLICT'
  | 'DEADLOCK'
  | 'TIMEOUT'
  | 'BUSY'
  | 'EXPIRED'

/** The message says what happened, to which file or option, and what to do. `cause` keeps the original. */
export class VarveError extends Error {
  /** Stable across releases, unlike the message. */
  readonly code: `VARVE_${Kind}`

  constructor(code: `VARVE_${Kind}`, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.name = 'VarveError'
    this.code = code
  }
}

/** One damaged place in a database. */
export interface Damage {
  file: string
  offset?: number
  message: string
}

/** Carries its place as data, so that `verify` and `repair` can list it. */
export class CorruptionError extends VarveError {
  constructor(readonly damage: Damage) {
    const place = damage.offset === undefined ? '' : ` at offset ${damage.offset}`
    const advice = 'Restore a backup, or call repair() to keep what is still readable.'
    super('VARVE_CORRUPTION', `${damage.file} is damaged${place}: ${damage.message}. ${advice}`)
  }
}

export function corruption(file: string, message: string, offset?: number): CorruptionError {
  return new CorruptionError(offset === undefined ? { file, message } : { file, offset, message })
}

export function unsupported(file: string, feature: string): VarveError {
  return new VarveError('VARVE_UNSUPPORTED', `${file} uses ${feature}, which varve does not support.`)
}

export function invalidArgument(message: string, cause?: unknown): VarveError {
  return new VarveError('VARVE_INVALID_ARGUMENT', message, cause === undefined ? undefined : { cause })
}

export function closed(message: string): VarveError {
  return new VarveError('VARVE_CLOSED', message)
}

export function ioError(action: string, path: string, cause: unknown): VarveError {
  if (cause instanceof VarveError) return cause
  return new VarveError('VARVE_IO', `Could not ${action} ${path}: ${messageOf(cause)}`, { cause })
}

export function messageOf(error: unknown): string {
  return String((error as Error | undefined)?.message ?? error)
}

/** The system's code, such as ENOENT, of an error or of the error that it wraps. */
export function systemCode(error: unknown): string | undefined {
  const original = error instanceof VarveError ? error.cause : error
  return (original as NodeJS.ErrnoException | undefined)?.code
}

/** For what only a bug in varve can make false. */
export function invariant(condition: unknown, claim: string): asserts condition {
  if (!condition) throw new Error(`varve has a bug: expected that ${claim}`)
}
