import type { DatabaseEvents, Events, StallCause } from './events.js'

/** Counts the work done since the database was opened, and tells listeners of it. */
export class Meters {
  bytesWritten = 0
  flushes = 0
  bytesFlushed = 0
  compactions = 0
  compactionBytesRead = 0
  compactionBytesWritten = 0
  stallMs = 0
  slowedMs = 0
  readonly stalls: Record<StallCause, number> = { memtables: 0, 'write-buffers': 0, 'level-0': 0 }

  constructor(private readonly events: Events) {}

  flushed(info: DatabaseEvents['flush']): void {
    this.flushes++
    this.bytesFlushed += info.bytes
    this.events.emit('flush', info)
  }

  compacted(info: DatabaseEvents['compaction']): void {
    this.compactions++
    this.compactionBytesRead += info.bytesRead
    this.compactionBytesWritten += info.bytesWritten
    this.events.emit('compaction', info)
  }

  /** Returns what to call when the stall is over. */
  beginStall(cause: StallCause): () => void {
    const startedAt = performance.now()
    this.stalls[cause]++
    this.events.emit('stall', { cause })
    return () => {
      this.stallMs += performance.now() - startedAt
    }
  }
}
