import { CorruptionError, corruption } from '../base/errors.js'
import { PAUSE, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { fileName, type NumberedFile } from '../fs/file-names.js'
import type { ManifestState } from '../manifest/manifest-state.js'
import { BatchReader } from '../wal/batch-record.js'
import {
  AFRESH,
  FOLLOWS,
  isBefore,
  type LogMark,
  type LogPosition,
  markIn,
  readLogHead,
  SYNCED,
} from '../wal/log-marks.js'
import { LogReader } from '../wal/log-reader.js'
import { CommittedBatches } from '../wal/two-phase.js'
import type { Tree } from './tree.js'

const SLICE_BYTES = 256 * 1024

/** Brings back into memtables the longest unbroken prefix of what was logged and not flushed. */
export class LogReplay {
  /** Logs with whole batches beyond a hole. Those were never synced, and are not recovered. */
  readonly strandedLogs: string[] = []
  readonly committed = new CommittedBatches()
  /** Where the prefix ends so far. */
  end: LogPosition = AFRESH
  /** Whether that is also the end of its file. */
  private endsCleanly = true
  private hole: LogPosition | undefined
  /** After the last batch. The tree may be further, through a family that was flushed. */
  private nextSequence: number | undefined

  constructor(
    private readonly directory: Directory,
    private readonly state: ManifestState,
    private readonly tree: Tree,
  ) {}

  *run(): Steps {
    const { directory, state } = this
    const logs = directory.numberedFiles('log').filter((log) => log.number >= this.oldestLog)
    for (const log of logs) {
      const file = directory.open(log.name)
      try {
        const reader = new LogReader(file)
        // Until the manifest names such a log, it only repeats what earlier ones hold, and vouches for none of it.
        if (log.number > state.oldestLog && readLogHead(file)?.follows?.log === AFRESH.log) return
        if (!this.hole) while (this.replaySlice(log, reader)) yield PAUSE
        if (this.hole || reader.hasRest) this.survey(log, reader)
      } finally {
        file.close()
      }
    }
  }

  private get oldestLog(): number {
    const { oldestLog, families, isOpen } = this.state
    // We keep that number exact, but RocksDB may leave it behind.
    if (isOpen) return oldestLog
    return Math.max(oldestLog, Math.min(...[...families.values()].map((family) => family.logNumber)))
  }

  /** Returns whether there may be more. */
  private replaySlice(log: NumberedFile, reader: LogReader): boolean {
    const batch = new BatchReader(reader.file.path)
    for (const limit = reader.end + SLICE_BYTES; reader.end < limit; ) {
      const record = reader.next()
      if (!record) {
        if (reader.end > 0 || reader.hasRest) this.stopAt(log, reader)
        return false
      }
      if (reader.start === 0) {
        this.hole = this.holeBefore(markOf(batch.open(record), reader), batch.firstSequence)
        if (this.hole) {
          reader.end = 0
          return false
        }
        this.tree.sealBefore(log.number)
      }
      const committed = this.committed.from(record, reader.file.path)
      if (committed) this.apply(batch.open(committed), log.number, reader.file.path)
    }
    return true
  }

  private stopAt(log: NumberedFile, reader: LogReader): void {
    // A log that is damaged from its first byte cannot say whether the one before it is whole.
    if (reader.end === 0 && !this.endsCleanly) return
    this.end = { log: log.number, offset: reader.end }
    this.endsCleanly = !reader.hasRest
  }

  /** Undefined if a log that begins like this carries on where the prefix ends. */
  private holeBefore(mark: LogMark | undefined, firstSequence: number): LogPosition | undefined {
    const { end } = this
    const continues = firstSequence === (this.nextSequence ?? this.tree.sequence + 1)
    if (mark?.kind !== FOLLOWS) return this.endsCleanly || continues ? undefined : end
    if (mark.log < this.oldestLog || !isBefore(end, mark)) return undefined
    return end.log === mark.log || !this.endsCleanly ? end : { log: mark.log, offset: 0 }
  }

  private apply(batch: BatchReader, log: number, path: string): void {
    const { state, tree } = this
    while (batch.next()) {
      const { familyId, entry } = batch
      if (familyId > state.highestFamilyId)
        throw corruption(path, `a batch names family ${familyId}, which the manifest lacks`)
      const family = state.families.get(familyId)
      if (family && log >= family.logNumber) tree.families.get(familyId)?.add(entry)
    }
    if (batch.count === 0) return
    this.nextSequence = batch.firstSequence + batch.count
    tree.sequence = Math.max(tree.sequence, this.nextSequence - 1)
  }

  /** Looks beyond the prefix for proof that what is missing had been synced. */
  private survey(log: NumberedFile, reader: LogReader): void {
    const hole = this.hole ?? this.end
    const batch = new BatchReader(reader.file.path)
    let hasBatches = false
    for (let record = reader.nextSurvivor(); record; record = reader.nextSurvivor()) {
      let mark: LogMark | undefined
      try {
        mark = markOf(batch.open(record), reader)
      } catch (error) {
        if (error instanceof CorruptionError) continue
        throw error
      }
      hasBatches ||= batch.count > 0
      if (mark?.kind === SYNCED && isBefore(hole, mark)) {
        throw corruption(
          this.directory.pathOf(fileName('log', hole.log)),
          'writes that were synced are missing',
          hole.offset,
        )
      }
    }
    if (!hasBatches) return
    this.hole = hole
    this.strandedLogs.push(log.name)
  }
}

function markOf(batch: BatchReader, reader: LogReader): LogMark | undefined {
  if (batch.count > 0) return undefined
  batch.next()
  return markIn(batch, reader.start, reader.file.path)
}
