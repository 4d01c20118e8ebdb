import { nowInSeconds } from '../base/expiry.js'
import { sumOf } from '../base/lists.js'
import type { BatchReader } from '../wal/batch-record.js'
import type { WriteAheadLog } from '../wal/write-ahead-log.js'
import { Brake, LEVEL_0_LIMIT, level0Backlog } from './brake.js'
import type { StallCause } from './events.js'
import type { Family } from './family.js'
import type { Tree } from './tree.js'

const MIB = 1024 * 1024
/** Unless the opener sets a total, it is this many of the largest write buffer, or this many bytes. */
const DEFAULT_TOTAL = { buffers: 4, bytes: 256 * MIB }
/** A family fills one memtable while the one before it is flushed, and then has to wait. */
const SEALED_LIMIT = 2
/** Beyond these, logs are mostly flushed writes that some idle family keeps from being removed. */
const LOG_LIMITS = { bytesPerBufferedByte: 4, files: 64 }

/** Takes writes into memtables, decides when those are sealed, and says when writers must wait. */
export class WriteBuffers {
  /** The most that one log write should carry, so that no limit is overshot by much. */
  groupBytes = MIB
  readonly brake = new Brake()
  private totalLimit = DEFAULT_TOTAL.bytes
  private activeBytes = 0
  private sealedBytes = 0
  private hasFullMemtable = false
  /** Logged for two-phase commit. What is rolled back fills no memtable, yet the log must move on. */
  private markerBytes = 0
  private largestBuffer = 0
  private backlog: StallCause | undefined

  constructor(
    private readonly tree: Tree,
    private readonly log: WriteAheadLog,
    private readonly givenTotalLimit: number | undefined,
    private readonly onSealed: (wasFull: boolean) => void,
  ) {}

  get stallCause(): StallCause | undefined {
    const isOverTotal = this.sealedBytes > 0 && this.activeBytes + this.sealedBytes >= this.totalLimit
    return isOverTotal ? 'write-buffers' : this.backlog
  }

  get holdsWritersBack(): boolean {
    return this.brake.isDue || this.stallCause !== undefined
  }

  /** Half of the total is left for the memtables that are being flushed. */
  get needsSealing(): boolean {
    return this.hasFullMemtable || this.markerBytes > this.largestBuffer || this.activeBytes * 2 >= this.totalLimit
  }

  apply(batch: BatchReader, isLogged: boolean): void {
    let family: Family | undefined
    while (batch.next()) {
      if (family?.id !== batch.familyId) family = this.tree.families.get(batch.familyId) as Family
      const memtable = family.active
      const before = memtable.bytes
      if (before === 0) {
        family.activeSinceLog = this.log.number
        family.activeSinceSeconds = nowInSeconds()
      }
      if (!isLogged) family.hasUnloggedWrites = true
      family.add(batch.entry)
      const after = memtable.bytes
      this.activeBytes += after - before
      if (after >= family.settings.writeBufferSize) this.hasFullMemtable = true
    }
  }

  countMarker(bytes: number): void {
    this.markerBytes += bytes
  }

  sealFull(): void {
    if (this.markerBytes > this.largestBuffer) {
      this.log.roll()
      this.tree.sealBefore(this.log.number)
      this.markerBytes = 0
      this.onSealed(true)
      return
    }
    const due: Family[] = []
    let keptBytes = this.activeBytes
    for (const family of this.families().sort((a, b) => b.active.bytes - a.active.bytes)) {
      if (family.active.bytes < family.settings.writeBufferSize && keptBytes * 2 < this.totalLimit) continue
      due.push(family)
      keptBytes -= family.active.bytes
    }
    this.seal(due, true)
  }

  /** Only between writes: one that is logged and not yet applied would land on the wrong side. */
  seal(wanted: readonly Family[], wasFull = false): void {
    const families = this.withCompanions(wanted.filter((family) => family.active.count > 0))
    if (families.length > 0) this.log.roll()
    for (const family of families) family.seal(this.log.number, this.tree.sequence)
    this.review()
    if (families.length > 0) this.onSealed(wasFull)
  }

  /** Call after any change to the families, their settings, or their tables. */
  review(): void {
    const families = this.families()
    const bufferSizes = families.map((family) => family.settings.writeBufferSize)
    this.largestBuffer = Math.max(...bufferSizes)
    const defaultTotal = Math.max(DEFAULT_TOTAL.bytes, DEFAULT_TOTAL.buffers * this.largestBuffer)
    this.totalLimit = this.givenTotalLimit ?? defaultTotal
    this.groupBytes = Math.min(MIB, this.totalLimit / 8, Math.min(...bufferSizes) / 2)
    this.activeBytes = sumOf(families, (family) => family.active.bytes)
    this.sealedBytes = sumOf(families, (family) => family.sealedBytes)
    this.hasFullMemtable = families.some((family) => family.active.bytes >= family.settings.writeBufferSize)

    this.brake.review(families)
    if (families.some((family) => family.sealed.length >= SEALED_LIMIT)) this.backlog = 'memtables'
    else if (families.some((family) => level0Backlog(family) >= LEVEL_0_LIMIT)) this.backlog = 'level-0'
    else this.backlog = undefined
  }

  private families(): Family[] {
    return [...this.tree.families.values()]
  }

  private withCompanions(wanted: Family[]): Family[] {
    if (wanted.length === 0) return wanted
    const written = this.families().filter((family) => family.active.count > 0)
    // No log would bring back the other families' part of an unlogged batch.
    if (wanted.some((family) => family.hasUnloggedWrites)) return written
    const { bytes, fileCount } = this.log
    const byteLimit = LOG_LIMITS.bytesPerBufferedByte * (this.activeBytes + this.sealedBytes)
    if (bytes <= byteLimit && fileCount < LOG_LIMITS.files) return wanted
    const oldestLog = Math.min(...written.map((family) => family.activeSinceLog))
    const all = written.filter((family) => wanted.includes(family) || family.activeSinceLog === oldestLog)
    return all.some((family) => family.hasUnloggedWrites) ? written : all
  }
}
