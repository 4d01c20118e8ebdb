// Syncing a file that has grown also commits its new size to the file system's journal, which is a third of the wait.
// So a log that is synced in small steps gets zeros laid ahead of its end, and most syncs then find its size unchanged.
// RocksDB passes over such zeros too.

import type { FileWriter } from '../fs/files.js'

const LONGEST_BYTES = 256 * 1024
/** Every byte is then written twice, which pays only if a runway lasts for several syncs. */
const FEWEST_SYNCS = 8

export class ZeroRunway {
  private endsAt = 0

  constructor(private readonly file: FileWriter) {}

  /** Call before a sync, which then covers the zeros too. */
  extend(unsyncedBytes: number): void {
    const { file } = this
    const length = Math.min(file.size, LONGEST_BYTES)
    if (file.size <= this.endsAt || unsyncedBytes * FEWEST_SYNCS > length) return
    this.endsAt = file.size + length
    try {
      file.layZerosAhead(length)
    } catch {
      // Nothing depends on them, and a full disk may still have room for the next record.
    }
  }
}
