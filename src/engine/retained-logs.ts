import { sumOf } from '../base/lists.js'
import type { Directory } from '../fs/directory.js'
import { fileName, type NumberedFile } from '../fs/file-names.js'
import { AFRESH, readLogHead } from '../wal/log-marks.js'
import { LogReader } from '../wal/log-reader.js'
import type { Cleaner } from './cleaner.js'

/** Apart from the live logs, so that no recovery, ours or RocksDB's, takes them for those. */
export const RETAINED_DIRECTORY = 'retained'

/** Oldest first. */
export function retainedLogsIn(database: Directory): NumberedFile[] {
  const retained = database.child(RETAINED_DIRECTORY)
  return database.isDirectory() && retained.exists() ? retained.numberedFiles('log') : []
}

interface KeptLog {
  number: number
  /** Within the database's directory. */
  path: string
  bytes: number
}

/** Keeps flushed logs for the change feed: the newest ones that together have `limitBytes` or more. */
export class RetainedLogs {
  private readonly retained: Directory
  /** Oldest first. */
  private kept: KeptLog[] | undefined

  constructor(
    private readonly directory: Directory,
    readonly limitBytes: number,
    private readonly cleaner: Cleaner,
  ) {
    this.retained = directory.child(RETAINED_DIRECTORY)
  }

  /**
   * Takes a log whose writes are all in tables. After a failure it stays where it is, for the next sweep:
   * its first record may be what tells the feed that an older log ends in a write that failed.
   */
  retire(number: number): void {
    const name = fileName('log', number)
    if (this.limitBytes === 0) this.cleaner.discard(name)
    try {
      this.kept ??= retainedLogsIn(this.directory).map((log) => this.describe(log.number))
      if (this.limitBytes > 0) this.keep(number, this.kept)
      this.trim(this.kept)
    } catch {}
  }

  private describe(number: number): KeptLog {
    const path = `${RETAINED_DIRECTORY}/${fileName('log', number)}`
    return { number, path, bytes: this.directory.withFile(path, (file) => new LogReader(file).writtenLength) }
  }

  private keep(number: number, kept: KeptLog[]): void {
    const name = fileName('log', number)
    if (this.directory.sizeOf(name) === 0) {
      this.cleaner.discard(name)
      return
    }
    this.retained.make()
    this.directory.rename(name, name, this.retained)
    kept.push(this.describe(number))
    kept.sort((a, b) => a.number - b.number)
    // Otherwise every open without a write would leave one more file.
    const [previous, last] = kept.slice(-2)
    if (last && this.supersedes(last, previous)) this.cleaner.discard(kept.splice(-2, 1)[0].path)
  }

  /** Whether the feed would turn to `later` for every sequence in `earlier`. */
  private supersedes(later: KeptLog, earlier: KeptLog): boolean {
    const head = this.directory.withFile(later.path, readLogHead)
    if (head?.follows?.log !== AFRESH.log) return false
    return head.sequence <= (this.directory.withFile(earlier.path, readLogHead)?.sequence ?? head.sequence)
  }

  private trim(kept: KeptLog[]): void {
    for (let total = sumOf(kept, ({ bytes }) => bytes); kept.length > 0 && total - kept[0].bytes >= this.limitBytes; ) {
      const [{ path, bytes }] = kept.splice(0, 1)
      total -= bytes
      this.cleaner.discard(path)
    }
  }
}
