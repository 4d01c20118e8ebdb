import type { Slice } from '../base/bytes.js'
import { sumOf } from '../base/lists.js'
import { Mutex, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { type FileNumbers, fileName } from '../fs/file-names.js'
import { setSequence } from './batch-record.js'
import { AFRESH, encodeMark, FOLLOWS, type LogMark, type LogPosition, SYNCED } from './log-marks.js'
import { LogWriter } from './log-writer.js'
import { ZeroRunway } from './zero-runway.js'

interface LogFile {
  readonly number: number
  readonly writer: LogWriter
  readonly runway: ZeroRunway
  readonly follows: LogPosition
  syncedLength: number
  /** The kernel may have dropped the pages that it could not write, so a second sync would prove nothing. */
  syncFailure?: unknown
}

/**
 * The logs that hold unflushed writes, as one stream. Moving to a new file syncs nothing; a sync then
 * covers the earlier files too.
 */
export class WriteAheadLog {
  /** Oldest first. The last is being written. */
  private files: LogFile[] = []
  private current!: LogFile
  private nextSequence = 0
  /** Files below this number were left behind, in whatever state, by the last `startAfresh`. */
  private firstTrusted = 0
  /** The newest log whose name is known to be on the disk. */
  private namesSyncedThrough = 0
  private hasUnsyncedBatches = false
  private hasUnsyncedCopies = false
  /** After a failed write or sync, the file's end is unknown and nothing may be added to it. */
  private isBroken = false
  private readonly syncing = new Mutex()

  constructor(
    private readonly directory: Directory,
    private readonly fileNumbers: FileNumbers,
    /** The records of undecided transactions, by name. Each new file repeats them, so they pin no old one. */
    readonly prepared: Map<string, Slice>,
  ) {}

  get number(): number {
    return this.current.number
  }

  get fileCount(): number {
    return this.files.length
  }

  get bytes(): number {
    return sumOf(this.files, (file) => file.writer.length)
  }

  /** By file name. */
  lengths(): Map<string, number> {
    return new Map(this.files.map(({ number, writer }) => [fileName('log', number), writer.length]))
  }

  /** Queues a record for `write`. It takes `count` sequence numbers, from `firstSequence` on. */
  add(record: Slice, firstSequence: number, count: number): void {
    this.beginFile()
    this.current.writer.add(setSequence(record, firstSequence))
    // RocksDB expects even an empty batch to carry the sequence that comes next.
    this.nextSequence = firstSequence + count
    this.hasUnsyncedBatches = true
  }

  write(): void {
    try {
      this.current.writer.write()
    } catch (error) {
      this.isBroken = true
      throw error
    }
  }

  /** Begins a file that depends on no earlier one. Nothing may be logged until a flush has retired those. */
  startAfresh(nextSequence: number): void {
    this.nextSequence = nextSequence
    this.moveToNewFile(AFRESH)
  }

  /** Writes the current file's first record now, which otherwise waits for a batch. */
  begin(): void {
    this.hasUnsyncedBatches = true
    this.beginFile()
    this.write()
  }

  /** Moves on to a new file, unless the current one is still unused. */
  roll(): void {
    const { number, writer } = this.current
    if (writer.length > 0) this.moveToNewFile({ log: number, offset: writer.length })
  }

  /** Makes every batch that was written durable. */
  sync(): Steps {
    return this.syncing.run(this.syncAndMark(true))
  }

  /** Before a flush takes effect: syncs the earlier files if some will be `kept`, and any copies made from them. */
  *secureEarlierFiles(kept: boolean): Steps {
    if (this.hasUnsyncedCopies) yield* this.sync()
    else if (kept) yield* this.syncing.run(this.syncAndMark(false))
  }

  /** The last resort of a close that cannot flush: syncs even the files that were left behind. */
  syncAll(): Steps<unknown> {
    return this.syncing.run(this.syncFiles(this.files))
  }

  /** Gives up the files below `number`, whose writes are all in tables, and returns their numbers. */
  retireBelow(number: number): number[] {
    const retired = this.files.filter((file) => file.number < number)
    this.files = this.files.slice(retired.length)
    for (const file of retired) file.writer.file.close()
    return retired.map((file) => file.number)
  }

  close(): void {
    for (const file of this.files) file.writer.file.close()
  }

  private moveToNewFile(follows: LogPosition): void {
    const number = this.fileNumbers.take()
    const writer = new LogWriter(this.directory.create(fileName('log', number)))
    this.current = { number, writer, runway: new ZeroRunway(writer.file), follows, syncedLength: 0 }
    this.files.push(this.current)
    if (follows === AFRESH) {
      this.firstTrusted = number
      this.isBroken = false
    }
    if (this.prepared.size === 0) return
    for (const record of this.prepared.values()) this.add(record, this.nextSequence, 0)
    this.hasUnsyncedCopies = true
    this.write()
  }

  private *syncAndMark(includeCurrent: boolean): Steps {
    const trusted = this.files.filter((file) => file.number >= this.firstTrusted)
    if (includeCurrent && !this.hasUnsyncedBatches && !this.isBroken) return
    if (includeCurrent) this.hasUnsyncedBatches = false
    const newest = this.current
    if (includeCurrent && !this.isBroken) newest.runway.extend(newest.writer.length - newest.syncedLength)
    const end = yield* this.syncFiles(includeCurrent ? trusted : trusted.slice(0, -1))
    if (includeCurrent && newest === this.current) this.hasUnsyncedCopies = false
    if (!end || this.isBroken) return
    this.beginFile()
    this.addMark({ kind: SYNCED, ...end })
    this.write()
  }

  /** Returns the position up to which it synced, if it had to. */
  private *syncFiles(files: LogFile[]): Steps<LogPosition | undefined> {
    const due = files
      .map((file) => ({ file, length: file.writer.length }))
      .filter(({ file, length }) => length > file.syncedLength)
    for (const { file, length } of due) {
      try {
        if (file.syncFailure) throw file.syncFailure
        // A flush may retire a file at any wait.
        if (this.files.includes(file)) yield* file.writer.file.sync()
        if (file.number > this.namesSyncedThrough) yield* this.syncNames()
        file.syncedLength = length
      } catch (error) {
        this.isBroken = true
        file.syncFailure = error
        throw error
      }
    }
    const last = due.at(-1)
    return last && { log: last.file.number, offset: last.length }
  }

  private *syncNames(): Steps {
    const newest = this.current.number
    yield* this.directory.sync()
    this.namesSyncedThrough = newest
  }

  private beginFile(): void {
    if (this.current.writer.length === 0) this.addMark({ kind: FOLLOWS, ...this.current.follows })
  }

  private addMark(mark: LogMark): void {
    const { writer } = this.current
    writer.add(encodeMark(mark, writer.length, this.nextSequence))
  }
}
