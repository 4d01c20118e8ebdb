/** Wakes whoever waits for something to happen again. Firing costs one test while nobody does. */
export class Signal {
  private waiters: Set<() => void> | undefined

  /** Also resolves when `abort` is aborted. */
  next(abort?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        this.waiters?.delete(wake)
        abort?.removeEventListener('abort', wake)
        resolve()
      }
      this.waiters ??= new Set()
      this.waiters.add(wake)
      abort?.addEventListener('abort', wake)
    })
  }

  fire(): void {
    const { waiters } = this
    if (!waiters) return
    this.waiters = undefined
    for (const wake of waiters) wake()
  }
}
