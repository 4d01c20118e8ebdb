import type { Slice } from '../base/bytes.js'
import { sumOf } from '../base/lists.js'
import { Mutex, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { type FileNumbers, fileName } from '../fs/file-names.js'
import { encodeMark, FOLLOWS, type LogMark, SYNCED } from './log-marks.js'
import { LogWriter } from './log-writer.js'

interface LogFile {
  readonly number: number
  readonly writer: LogWriter
  syncedLength: number
}

/**
 * The logs that hold unflushed writes, as one stream. Moving to a new file syncs nothing; a sync then
 * covers the earlier files too.
 */
export class WriteAheadLog {
  /** Oldest first. The last is being written. */
  private files: LogFile[] = []
  private current: LogFile
  private previousEnd = { log: 0, offset: 0 }
  private hasUnsyncedBatches = false
  /** The newest log whose name is known to be on the disk. */
  private namesSyncedThrough = 0
  /** After a failed write or sync, the file's end is unknown and nothing may be added to it. */
  private isBroken = false
  /** The kernel may have dropped the pages that it could not write, so a second sync would prove nothing. */
  private syncFailure: unknown
  private readonly syncing = new Mutex()

  constructor(
    private readonly directory: Directory,
    private readonly fileNumbers: FileNumbers,
    /** RocksDB expects even an empty batch to carry the sequence that comes next. */
    private nextSequence: number,
  ) {
    this.current = this.createFile()
  }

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

  /** Queues a batch for `write`. */
  add(batch: Slice, firstSequence: number, count: number): void {
    if (this.current.writer.length === 0) this.addMark({ kind: FOLLOWS, ...this.previousEnd })
    this.current.writer.add(batch)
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

  /** Moves on to a new file, unless the current one is still unused. */
  roll(): void {
    const { number, writer } = this.current
    if (writer.length === 0 && !this.isBroken) return
    this.current = this.createFile()
    this.previousEnd = { log: number, offset: writer.length }
  }

  /** Makes every batch that was written durable. */
  sync(): Steps {
    return this.syncing.run(this.syncFiles(true))
  }

  /** Makes the files before the current one durable. */
  syncEarlierFiles(): Steps {
    return this.syncing.run(this.syncFiles(false))
  }

  /** Gives up the files below `number`, whose writes are all in tables, and returns their names. */
  retireBelow(number: number): string[] {
    const retired = this.files.filter((file) => file.number < number)
    this.files = this.files.slice(retired.length)
    for (const file of retired) file.writer.file.close()
    if (this.files.length === 1 && this.current.writer.length === 0) this.hasUnsyncedBatches = false
    return retired.map((file) => fileName('log', file.number))
  }

  /** For when every file that may have failed is retired. */
  forgetFailure(): void {
    this.isBroken = false
    this.syncFailure = undefined
  }

  close(): void {
    for (const file of this.files) file.writer.file.close()
  }

  private *syncFiles(includeCurrent: boolean): Steps {
    if (this.syncFailure) throw this.syncFailure
    if (includeCurrent && !this.hasUnsyncedBatches) return
    const due = (includeCurrent ? this.files : this.files.slice(0, -1))
      .map((file) => ({ file, length: file.writer.length }))
      .filter(({ file, length }) => length > file.syncedLength)
    const last = due.at(-1)
    if (!last) return
    if (includeCurrent) this.hasUnsyncedBatches = false
    try {
      for (const { file, length } of due) {
        // A flush may retire a file at any wait.
        if (this.files.includes(file)) yield* file.writer.file.sync()
        file.syncedLength = length
      }
      if (last.file.number > this.namesSyncedThrough) yield* this.syncNames()
    } catch (error) {
      this.isBroken = true
      this.syncFailure = error
      throw error
    }
    if (this.isBroken) return
    if (this.current.writer.length === 0) this.addMark({ kind: FOLLOWS, ...this.previousEnd })
    this.addMark({ kind: SYNCED, log: last.file.number, offset: last.length })
    this.write()
  }

  private *syncNames(): Steps {
    const newest = this.current.number
    yield* this.directory.sync()
    this.namesSyncedThrough = newest
  }

  private addMark(mark: LogMark): void {
    const { writer } = this.current
    writer.add(encodeMark(mark, writer.length, this.nextSequence))
  }

  private createFile(): LogFile {
    const number = this.fileNumbers.take()
    const file = { number, writer: new LogWriter(this.directory.create(fileName('log', number))), syncedLength: 0 }
    this.files.push(file)
    return file
  }
}
