// A job makes many buffers and few objects. V8 collects dead buffers only once they add up to 64 MiB, and what a
// thread has taken from the allocator stays its own. Left alone, each worker would so hold several times its need.

/** It is never touched, so it takes addresses and no memory. */
const DECOY_BYTES = 65 * 1024 * 1024
const INTERVAL_MS = 500

/** Young objects that are collected often take their buffers with them. */
export const WORKER_LIMITS = { maxYoungGenerationSizeMb: 6 }

let promptedAt = performance.now()

/** Call often during a job. Now and then it prompts a collection, with a buffer that passes the limit by itself. */
export function promptCollection(): void {
  if (performance.now() - promptedAt < INTERVAL_MS) return
  promptedAt = performance.now()
  try {
    new ArrayBuffer(DECOY_BYTES)
  } catch {
    // Addresses are short, and the failure has prompted a collection too.
  }
}
