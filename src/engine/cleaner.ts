import type { Runner } from '../base/runner.js'
import type { Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'

/** Removes files that nothing needs. A failure costs only space, and the next sweep tries again. */
export class Cleaner {
  private readonly queue: string[] = []

  constructor(
    private readonly directory: Directory,
    private readonly runner: Runner,
  ) {}

  get isIdle(): boolean {
    return this.queue.length === 0
  }

  discard(name: string): void {
    if (this.queue.push(name) === 1) void this.runner.run(this.removeQueued())
  }

  private *removeQueued(): Steps {
    for (; this.queue.length > 0; this.queue.shift()) {
      try {
        yield* this.directory.remove(this.queue[0])
      } catch {}
    }
  }
}
