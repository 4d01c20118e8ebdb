import { VarveError } from '../base/errors.js'

const LEVEL_CODES: Partial<Record<VarveError['code'], string>> = {
  VARVE_LOCKED: 'LEVEL_LOCKED',
  VARVE_CLOSED: 'LEVEL_DATABASE_NOT_OPEN',
  VARVE_READ_ONLY: 'LEVEL_READONLY',
  VARVE_IO: 'LEVEL_IO_ERROR',
  VARVE_CORRUPTION: 'LEVEL_CORRUPTION',
  VARVE_UNSUPPORTED: 'LEVEL_NOT_SUPPORTED',
}

export function levelError(code: string, message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? undefined : { cause }), { code })
}

export function notOpen(): Error {
  return levelError('LEVEL_DATABASE_NOT_OPEN', 'The database is not open.')
}

/** Throws under Level's code, with ours as the cause. An error that Level has no code for stays as it is. */
export function rethrow(error: unknown): never {
  const code = error instanceof VarveError && LEVEL_CODES[error.code]
  throw code ? levelError(code, error.message, error) : error
}

/** Level has no codes for these two, so programs tell them apart by LevelDB's wording. */
export function rethrowFromOpen(error: unknown, location: string): never {
  const reword = (message: string, code: VarveError['code']) => new VarveError(code, message, { cause: error })
  const code = error instanceof VarveError ? error.code : undefined
  if (code === 'VARVE_NOT_FOUND') throw reword(`${location} does not exist, and createIfMissing is false.`, code)
  if (code === 'VARVE_EXISTS') throw reword(`${location} exists, and errorIfExists is true.`, code)
  rethrow(error)
}
