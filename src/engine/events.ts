import type { VarveError } from '../base/errors.js'

/** Why writes are waiting. */
export type StallCause = 'memtables' | 'write-buffers' | 'level-0'

/** What each event's listener is given. Sizes are bytes on disk. */
export interface DatabaseEvents {
  /** A family's memtables have become a table. */
  flush: { family: string; bytes: number; durationMs: number }
  /** A compaction has finished. One that only moved tables to another level read and wrote nothing. */
  compaction: {
    family: string
    fromLevel: number
    toLevel: number
    bytesRead: number
    bytesWritten: number
    durationMs: number
  }
  /** Writes have begun to wait for flushes or compactions. */
  stall: { cause: StallCause }
  /** Writes are refused from now until `resume()`. */
  error: VarveError
}

export type EventName = keyof DatabaseEvents
export type Listener<E extends EventName> = (info: DatabaseEvents[E]) => void

/** Unlike Node's emitter, it never throws for an 'error' that nobody listens to. */
export class Events {
  private readonly listeners: { [E in EventName]: Listener<E>[] } = { flush: [], compaction: [], stall: [], error: [] }

  has(event: unknown): event is EventName {
    return typeof event === 'string' && Object.hasOwn(this.listeners, event)
  }

  add<E extends EventName>(event: E, listener: Listener<E>): void {
    this.listeners[event].push(listener)
  }

  remove<E extends EventName>(event: E, listener: Listener<E>): void {
    const at = this.listeners[event].lastIndexOf(listener)
    if (at >= 0) this.listeners[event].splice(at, 1)
  }

  /** Listeners run later, so that they may use the database, and cannot break the work that calls this. */
  emit<E extends EventName>(event: E, info: DatabaseEvents[E]): void {
    for (const listener of this.listeners[event]) {
      queueMicrotask(() => {
        if (this.listeners[event].includes(listener)) listener(info)
      })
    }
  }
}
