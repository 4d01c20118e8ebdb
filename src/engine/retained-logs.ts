import { sumOf } from '../base/lists.js'
import type { Directory } from '../fs/directory.js'
import { fileName } from '../fs/file-names.js'
import type { Cleaner } from './cleaner.js'

/** Apart from the live logs, so that no recovery, ours or RocksDB's, takes them for those. */
export const RETAINED_DIRECTORY = 'retained'
/** Even a small file takes this much of the disk, and they must not pile up without end. */
const SMALLEST_FILE_BYTES = 4096

interface KeptLog {
  name: string
  bytes: number
}

/** Keeps flushed logs for the change feed: the newest ones that together have `limitBytes` or more. */
export class RetainedLogs {
  private readonly retained: Directory
  /** Oldest first. */
  private kept: KeptLog[] | undefined

  constructor(
    private readonly directory: Directory,
    private readonly limitBytes: number,
    private readonly cleaner: Cleaner,
  ) {
    this.retained = directory.child(RETAINED_DIRECTORY)
  }

  /** Takes a log whose writes are all in tables. If it cannot be kept, the feed reports the gap. */
  retire(number: number): void {
    const name = fileName('log', number)
    try {
      this.kept ??= this.findKept()
      if (this.limitBytes > 0) this.keep(name, this.kept)
      else this.cleaner.discard(name)
      this.trim(this.kept)
    } catch {
      this.cleaner.discard(name)
    }
  }

  private findKept(): KeptLog[] {
    const { retained } = this
    return retained.exists() ? retained.numberedFiles('log').map(({ name }) => this.describe(name)) : []
  }

  private describe(name: string): KeptLog {
    return { name, bytes: Math.max(SMALLEST_FILE_BYTES, this.retained.sizeOf(name) ?? 0) }
  }

  private keep(name: string, kept: KeptLog[]): void {
    this.retained.make()
    this.directory.rename(name, name, this.retained)
    kept.push(this.describe(name))
  }

  private trim(kept: KeptLog[]): void {
    for (let total = sumOf(kept, ({ bytes }) => bytes); kept.length > 0 && total - kept[0].bytes >= this.limitBytes; ) {
      total -= kept[0].bytes
      this.cleaner.discard(`${RETAINED_DIRECTORY}/${kept.shift()?.name}`)
    }
  }
}
