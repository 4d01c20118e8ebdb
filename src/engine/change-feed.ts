// The feed reads the log files themselves, a little at a time, so a slow consumer costs nothing.

import { setImmediate as nextTurn } from 'node:timers/promises'
import { Slice } from '../base/bytes.js'
import { DELETE, type Entry, MERGE, RANGE_DELETE } from '../base/entry.js'
import { CorruptionError, corruption, invalidArgument, VarveError } from '../base/errors.js'
import { STAMP_BYTES } from '../base/expiry.js'
import { ownedBuffer } from '../base/slab.js'
import type { Directory } from '../fs/directory.js'
import { fileName } from '../fs/file-names.js'
import type { FileReader } from '../fs/files.js'
import { BatchReader } from '../wal/batch-record.js'
import { readLogHead } from '../wal/log-marks.js'
import { LogReader } from '../wal/log-reader.js'
import { CommittedBatches } from '../wal/two-phase.js'
import type { Family } from './family.js'
import { RETAINED_DIRECTORY } from './retained-logs.js'
import type { Tree } from './tree.js'

/** One committed batch. */
export interface Change {
  /** The batch's last sequence number: pass it as `since` to carry on. */
  sequence: number
  /** Those on a family that has been dropped since are left out. */
  operations: {
    type: 'put' | 'delete' | 'merge' | 'deleteRange'
    family: string
    key: Buffer
    value?: Buffer
    end?: Buffer
  }[]
}

/** Where a change feed starts, and when it ends. */
export interface ChangeOptions {
  /** The last sequence number that the consumer has. */
  since: number
  /** Wait for more at the end, until `signal` is aborted or the database closes. Default false. */
  follow?: boolean
  signal?: AbortSignal
}

const BYTES_PER_TURN = 256 * 1024

export async function* changesOf(
  tree: Tree,
  directory: Directory,
  { since, follow, signal }: ChangeOptions,
  checkOpen: () => void,
): AsyncGenerator<Change> {
  const check = (): void => {
    signal?.throwIfAborted()
    checkOpen()
  }
  check()
  if (since > tree.sequence)
    throw invalidArgument(`since is ${since}, but the database has only come to ${tree.sequence}.`)
  const feed = new LogFeed(tree, directory, since)
  const end = follow ? Number.POSITIVE_INFINITY : tree.sequence
  while (feed.delivered < end) {
    if (feed.delivered >= tree.sequence) await tree.advanced.next(signal)
    // Lets writes gather, and others run.
    await nextTurn()
    check()
    for (const change of feed.read(Math.min(end, tree.sequence))) {
      yield change
      check()
    }
  }
}

class LogFeed {
  private log = 0
  private offset = 0
  private committed = new CommittedBatches()
  /** By log number: the sequence that it begins with. */
  private heads = new Map<number, number>()
  private readonly retained: Directory

  constructor(
    private readonly tree: Tree,
    private readonly live: Directory,
    public delivered: number,
  ) {
    this.retained = live.child(RETAINED_DIRECTORY)
  }

  /** The next few batches up to a sequence that is visible. None, only if there may be more to look through. */
  read(upTo: number): Change[] {
    if (this.delivered >= upTo) return []
    const wanted = this.delivered + 1
    this.readHeads()
    // The newest log that could hold it. In an older one, a batch with that number is a write that failed.
    const log = [...this.heads].findLast(([, head]) => head <= wanted)?.[0]
    const file = log === undefined ? undefined : this.open(log)
    if (log === undefined || !file) throw this.gap()
    if (log !== this.log) Object.assign(this, { log, offset: 0, committed: new CommittedBatches() })
    const laterHeads = [...this.heads].filter(([number]) => number > log).map(([, head]) => head - 1)
    try {
      return this.readFrom(
        file,
        laterHeads.reduce((lowest, last) => Math.min(lowest, last), upTo),
      )
    } finally {
      file.close()
    }
  }

  private readFrom(file: FileReader, upTo: number): Change[] {
    const changes: Change[] = []
    const reader = new LogReader(file, this.offset)
    for (const limit = this.offset + BYTES_PER_TURN; this.offset < limit && this.delivered < upTo; ) {
      const record = reader.next()
      const batch = new BatchReader(file.path)
      if (!record || batch.open(record).firstSequence > this.delivered + 1) {
        // What was read is handed over first. The next call comes here again.
        if (changes.length > 0) break
        const isDamaged = !record && reader.hasRest && file.path === this.live.pathOf(fileName('log', this.log))
        throw isDamaged ? corruption(file.path, 'a batch is unreadable', this.offset) : this.gap()
      }
      this.offset = reader.end
      const committed = this.committed.from(record, file.path)
      if (!committed || batch.open(committed).count === 0) continue
      const sequence = batch.firstSequence + batch.count - 1
      if (sequence <= this.delivered) continue
      changes.push({ sequence, operations: this.operationsOf(batch) })
      this.delivered = sequence
    }
    return changes
  }

  private operationsOf(batch: BatchReader): Change['operations'] {
    const operations: Change['operations'] = []
    while (batch.next()) {
      const family = this.tree.families.get(batch.familyId)
      if (family) operations.push(operationOf(batch.entry, family, this.log))
    }
    return operations
  }

  private readHeads(): void {
    // A log moves from the first directory to the second, so this order misses none.
    const listed = [this.live, this.retained].flatMap((directory) =>
      directory.exists() ? directory.numberedFiles('log') : [],
    )
    const heads = new Map<number, number>()
    for (const { number } of listed.sort((a, b) => a.number - b.number)) {
      const head = this.heads.get(number) ?? this.readHead(number)
      if (head !== undefined) heads.set(number, head)
    }
    this.heads = heads
  }

  private readHead(log: number): number | undefined {
    const file = this.open(log)
    try {
      return file && readLogHead(file)?.sequence
    } finally {
      file?.close()
    }
  }

  private open(log: number): FileReader | undefined {
    for (const directory of [this.live, this.retained]) {
      try {
        return directory.open(fileName('log', log))
      } catch (error) {
        if (!(error instanceof CorruptionError)) throw error
      }
    }
    return undefined
  }

  private gap(): VarveError {
    const message =
      `The changes after sequence ${this.delivered} are not in the log. They were flushed beyond walRetentionSize, ` +
      'or they went past it, by disableWal or ingest. Start again from a checkpoint.'
    return new VarveError('VARVE_EXPIRED', message)
  }
}

function operationOf(
  { type, key, value }: Entry,
  { name, settings }: Family,
  log: number,
): Change['operations'][number] {
  const target = { family: name, key: ownedBuffer(key) }
  if (type === DELETE) return { type: 'delete', ...target }
  if (type === RANGE_DELETE) return { type: 'deleteRange', ...target, end: ownedBuffer(value) }
  const isStamped = settings.stampedFromLog !== undefined && log >= settings.stampedFromLog
  const length = Math.max(0, value.length - (isStamped ? STAMP_BYTES : 0))
  return {
    type: type === MERGE ? 'merge' : 'put',
    ...target,
    value: ownedBuffer(new Slice(value.region, value.start, length)),
  }
}
