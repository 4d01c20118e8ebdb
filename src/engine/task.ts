/** For calls that can take long. */
export interface Task {
  /** Ends the work early. The call then rejects with the signal's reason, and nothing is lost. */
  signal?: AbortSignal
  /** Called now and then, and at the end with both numbers equal. */
  onProgress?(doneBytes: number, totalBytes: number): void
}

/** Tells a task of its progress, and throws once the task is aborted or its listener has thrown. */
export class Progress {
  totalBytes = 0
  private doneBytes = 0
  private listenerFailure: { error: unknown } | undefined

  constructor(
    readonly task: Task,
    /** Throws if the work must end for a reason of the database's own. */
    private readonly checkOwner?: () => void,
  ) {}

  check(): void {
    this.task.signal?.throwIfAborted()
    this.checkOwner?.()
    if (this.listenerFailure) throw this.listenerFailure.error
  }

  advance(bytes: number): void {
    this.doneBytes += bytes
    this.totalBytes = Math.max(this.totalBytes, this.doneBytes)
    const { doneBytes, totalBytes } = this
    // Later, so that the listener may use the database.
    queueMicrotask(() => {
      try {
        this.task.onProgress?.(doneBytes, totalBytes)
      } catch (error) {
        this.listenerFailure ??= { error }
      }
    })
  }

  /** For one long piece of the work. Tell the returned function what share of it is done, up to 1. */
  piece(bytes: number): (share: number) => void {
    let reported = 0
    return (share) => {
      const done = Math.floor(bytes * Math.min(share, 1))
      if (done <= reported) return
      this.advance(done - reported)
      reported = done
    }
  }

  finish(): void {
    this.advance(this.totalBytes - this.doneBytes)
  }
}
