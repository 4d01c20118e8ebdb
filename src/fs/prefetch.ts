// Runs synchronous read code without blocking on the disk. The code is run until it needs bytes that
// are not here; those are then read off the event loop, together with other runs', and it starts over.

import { Slice } from '../base/bytes.js'

/** What `Prefetch` needs of a file. */
interface Source {
  reader(): { readAsync(length: number, position: number): Promise<Slice> }
}

interface Span {
  start: number
  end: number
}

/** Unwinds a run. Not an Error, whose stack trace would cost more than the run. */
export const NOT_YET_READ = Symbol('not yet read')

/** A trip to the thread pool costs about as much as reading this many bytes more. */
const WORTHWHILE_GAP = 32 * 1024
const LARGEST_JOINED_READ = 1024 * 1024
const PARALLEL_READS = 8

export class Prefetch {
  private readonly wanted = new Map<Source, Span[]>()
  private readonly loaded = new Map<Source, (Span & { bytes: Slice })[]>()

  take(file: Source, start: number, length: number): Slice {
    const end = start + length
    const span = this.loaded.get(file)?.find((candidate) => candidate.start <= start && end <= candidate.end)
    if (span) return new Slice(span.bytes.region, start - span.start, length)
    append(this.wanted, file, { start, end })
    throw NOT_YET_READ
  }

  async loadWanted(): Promise<void> {
    const reads = [...this.wanted].flatMap(([file, spans]) => joinNeighbours(spans).map((span) => ({ file, ...span })))
    this.wanted.clear()
    const readRest = async (): Promise<void> => {
      for (let read = reads.pop(); read; read = reads.pop()) {
        const { file, start, end } = read
        append(this.loaded, file, { start, end, bytes: await file.reader().readAsync(end - start, start) })
      }
    }
    // All must end before a failure is told, or a late one could reopen a file after the database closed.
    const outcomes = await Promise.allSettled(Array.from({ length: PARALLEL_READS }, readRest))
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  }
}

function joinNeighbours(spans: Span[]): Span[] {
  const joined: Span[] = []
  for (const span of spans.sort((a, b) => a.start - b.start)) {
    const last = joined.at(-1)
    const joins = last && span.start - last.end <= WORTHWHILE_GAP && span.end - last.start <= LARGEST_JOINED_READ
    if (last && (joins || span.end <= last.end)) last.end = Math.max(last.end, span.end)
    else joined.push(span)
  }
  return joined
}

function append<T>(lists: Map<Source, T[]>, file: Source, item: T): void {
  const list = lists.get(file)
  if (list) list.push(item)
  else lists.set(file, [item])
}
