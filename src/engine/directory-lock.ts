import { setTimeout as sleep } from 'node:timers/promises'
import { ioError, VarveError } from '../base/errors.js'
import type { Directory } from '../fs/directory.js'

const LONGEST_RETRY_MS = 50

export interface DirectoryLock {
  release(): Promise<void>
}

export async function lockDirectory({ fs, path }: Directory, timeoutMs: number): Promise<DirectoryLock> {
  const deadline = performance.now() + timeoutMs
  const wrap = (action: string) => (error: unknown) => {
    throw ioError(action, path, error)
  }
  for (let retryMs = 2; ; retryMs = Math.min(retryMs * 2, LONGEST_RETRY_MS)) {
    const attempt = await fs.tryLock(path).catch(wrap('lock'))
    if (attempt.acquired) return { release: () => attempt.release().catch(wrap('unlock')) }
    const leftMs = deadline - performance.now()
    if (leftMs <= 0) {
      const advice = 'Close it there, or wait for that with openTimeoutMs.'
      throw new VarveError('VARVE_LOCKED', `The database at ${path} is held by ${attempt.holder}. ${advice}`)
    }
    await sleep(Math.min(retryMs, leftMs))
  }
}
