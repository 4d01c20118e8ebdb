import { setImmediate as nextTurn } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { corruption, VarveError } from '../base/errors.js'
import { sumOf } from '../base/lists.js'
import { PAUSE, runAsync, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { isListedKind, type NumberedFile } from '../fs/file-names.js'
import { PinnedFiles } from '../fs/pinned-files.js'
import { type FamilySettings, familyLabel } from '../manifest/family-settings.js'
import type { FamilyState, ManifestState } from '../manifest/manifest-state.js'
import { OptionsFile } from '../manifest/options-file.js'
import { BatchReader } from '../wal/batch-record.js'
import { AFRESH, type LogPosition, readLogHead } from '../wal/log-marks.js'
import { LogReader } from '../wal/log-reader.js'
import { CommittedBatches } from '../wal/two-phase.js'
import { checkedOrder, withoutMisreading } from './compatibility.js'
import type { Family } from './family.js'
import { ManifestTail } from './manifest-tail.js'
import { type EngineOptions, settingsAtOpen } from './options.js'
import { recover } from './recovery.js'
import { Tree } from './tree.js'

/** A writer changes its manifest at most once for each sync, so a quiet instant comes soon. */
const CAPTURE_ATTEMPTS = 1000
const SLICE_BYTES = 256 * 1024

/** Keeps a read-only handle's tree in step with a writer's files. It writes nothing and takes no lock. */
export class Follower {
  readonly tree: Tree
  private readonly pinned: PinnedFiles
  private readonly manifest: ManifestTail
  private optionsFile: OptionsFile
  private position: LogPosition = AFRESH
  private committed = new CommittedBatches()
  /** The last sequence in the memtables, which becomes visible only with the tables that go with it. */
  private replayed = 0
  /** Whether the logs were left with a hole by power loss, which only the next writer clears up. */
  private hasHole = false
  /** From taking a new moment until the tree shows it. A failure between the two leaves this set. */
  private isBetweenMoments = false
  /** Whether memtables have taken in sequences that are visible already, as after a write that failed. */
  private hasOverlap = false
  private lastTurn: Promise<unknown> = Promise.resolve()

  private constructor(
    live: Directory,
    private readonly options: EngineOptions,
  ) {
    this.pinned = new PinnedFiles(
      live,
      () => this.tree.store.files.closeAll(),
      (log) => new LogReader(log).writtenLength,
    )
    this.manifest = new ManifestTail(this.pinned.directory)
    this.optionsFile = OptionsFile.empty(this.pinned.directory)
    this.tree = new Tree(this.pinned.directory, options)
    this.tree.files.onUnused = (name) => this.pinned.unpin(name)
  }

  static async open(live: Directory, options: EngineOptions): Promise<Follower> {
    const follower = new Follower(live, options)
    try {
      await follower.start()
      return follower
    } catch (error) {
      follower.close()
      throw error
    }
  }

  get walBytes(): number {
    return sumOf(this.liveLogs(), ({ name }) => this.tree.directory.sizeOf(name) ?? 0)
  }

  /** How far each log is known to be whole, by name. */
  logLengths(): Map<string, number> {
    const { position, tree } = this
    const replayed = this.liveLogs().filter(({ number }) => number <= position.log)
    return new Map(
      replayed.map(({ name, number }) => [
        name,
        number < position.log ? (tree.directory.sizeOf(name) ?? 0) : position.offset,
      ]),
    )
  }

  private async start(): Promise<void> {
    await this.capture()
    const recovered = await runAsync(recover(this.tree, { ...this.options, createIfMissing: false }))
    this.position = recovered.logEnd
    this.hasHole = recovered.strandedLogs.length > 0
    for (const [name, record] of recovered.prepared) this.committed.prepared.set(name, record)
    this.replayed = this.tree.sequence
    this.optionsFile = recovered.optionsFile
    this.manifest.advance()
    this.manifest.edited.clear()
    this.unpinUnlisted()
  }

  catchUp(): Promise<void> {
    return this.inTurn(() => this.takeNextMoment())
  }

  /** Runs `work` while the files stay those that the tree shows. */
  atOneMoment<T>(work: () => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      if (this.isBetweenMoments) await this.takeNextMoment()
      return await work()
    })
  }

  /** The files, besides tables and blobs, that the current moment is made of. */
  ownFiles(): string[] {
    const logs = this.liveLogs().map(({ name }) => name)
    return [this.manifest.name, ...logs]
  }

  get state(): ManifestState {
    return this.manifest.state
  }

  close(): void {
    this.tree.close()
    this.pinned.close()
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.lastTurn.then(work)
    this.lastTurn = result.catch(() => {})
    return result
  }

  private async takeNextMoment(): Promise<void> {
    this.isBetweenMoments = true
    await this.capture()
    await runAsync(this.advance())
    this.isBetweenMoments = false
  }

  private async capture(): Promise<void> {
    for (let attempt = 0; attempt < CAPTURE_ATTEMPTS; attempt++) {
      if (this.pinned.capture()) return
      await nextTurn()
    }
    throw new VarveError('VARVE_BUSY', `The writer of ${this.options.path} changes it too fast to follow. Try again.`)
  }

  private *advance(): Steps {
    const { tree, manifest } = this
    manifest.advance()
    const { state } = manifest
    const stored = this.readOptions()
    this.followFamilies(stored)
    if (manifest.wentBack) this.forgetMemtables()
    else if (this.position.log < state.oldestLog) this.startAtOldestLog()
    for (const log of this.liveLogs()) if (log.number >= this.position.log && !(yield* this.replay(log))) break

    // No pause from here on: sequence, tables and settings must change together.
    const previous = tree.sequence
    tree.sequence = Math.max(state.lastSequence, this.replayed)
    for (const family of tree.families.values()) this.update(family, Math.max(previous, tree.sequence))
    for (const family of tree.families.values()) this.followSettings(family, stored)
    this.optionsFile = stored
    manifest.edited.clear()
    this.hasOverlap = false
    this.unpinUnlisted()
    tree.advanced.fire()
  }

  private readOptions(): OptionsFile {
    const { directory } = this.tree
    const isCurrent = directory.numberedFiles('options').at(-1)?.name === this.optionsFile.name
    return isCurrent ? this.optionsFile : OptionsFile.read(directory)
  }

  private followFamilies(stored: OptionsFile): void {
    const { tree, options } = this
    const { families } = this.state
    for (const family of [...tree.families.values()]) {
      // The id of a creation that failed is given out again.
      const state = families.get(family.id)
      if (state?.name !== family.name || state.comparator !== family.order.name) {
        family.isDropped = true
        tree.removeFamily(family)
      }
    }
    for (const state of families.values()) {
      if (tree.families.has(state.id)) continue
      const { name, comparator } = state
      const settings = settingsAtOpen(name, options, stored, comparator)
      const order = checkedOrder(familyLabel(name, options.path), comparator, settings, stored.hadPlugins(name))
      // Its tables come with everybody else's.
      tree.addFamily({ ...state, tables: new Map(), blobs: new Map() }, settings, order)
    }
  }

  /** Takes over what the writer has changed, such as a merge operator that it added, and what its data needs. */
  private followSettings(family: Family, stored: OptionsFile): void {
    const [before, after] = [this.optionsFile.remembered(family.name), stored.remembered(family.name)]
    const keys = Object.keys({ ...before, ...after }) as (keyof FamilySettings)[]
    const changed = keys.filter((key) => !isDeepStrictEqual(before[key], after[key]))
    const asIfOpened = settingsAtOpen(family.name, this.options, stored, family.order.name)
    const wanted = { ...family.settings, ...Object.fromEntries(changed.map((key) => [key, asIfOpened[key]])) }
    const settings = withoutMisreading(family, after, wanted)
    if (!isDeepStrictEqual(settings, family.settings)) family.retune(settings)
  }

  /** Replays the logs from their start, for writes that we had taken to be in tables. */
  private forgetMemtables(): void {
    this.startAtOldestLog()
    for (const { sealed } of this.tree.families.values()) for (const memtable of sealed) memtable.nextLog = 0
    this.manifest.wentBack = false
  }

  private startAtOldestLog(): void {
    this.moveTo(this.state.oldestLog)
    this.committed = new CommittedBatches()
    // What we replayed may have ended in a write that failed.
    this.replayed = 0
    this.hasHole = false
  }

  /** A memtable never spans logs, so that a flush by the writer makes it wholly needless or not at all. */
  private moveTo(log: number): void {
    this.tree.sealBefore(log)
    this.position = { log, offset: 0 }
  }

  private liveLogs(): NumberedFile[] {
    return this.tree.directory.numberedFiles('log').filter(({ number }) => number >= this.state.oldestLog)
  }

  /** Returns whether later logs may follow. */
  private *replay(log: NumberedFile): Steps<boolean> {
    const file = this.tree.directory.open(log.name)
    try {
      if (log.number > this.position.log) {
        const head = readLogHead(file)
        if (!head || (head.follows?.log === AFRESH.log && this.position.log > 0)) return false
        const follows = head.follows ?? this.position
        const isNext = follows.log === this.position.log && follows.offset === this.position.offset
        if (!isNext && this.position.log > 0) return this.stopAtHole(file.path)
        this.moveTo(log.number)
      }
      const reader = new LogReader(file, this.position.offset)
      for (let pauseAt = reader.end + SLICE_BYTES, record = reader.next(); record; record = reader.next()) {
        const batch = this.committed.from(record, file.path)
        if (batch) this.apply(new BatchReader(file.path).open(batch), log.number)
        this.position = { log: log.number, offset: reader.end }
        if (reader.end < pauseAt || this.hasOverlap) continue
        pauseAt = reader.end + SLICE_BYTES
        yield PAUSE
      }
      return !reader.nextSurvivor() || this.stopAtHole(file.path)
    } finally {
      file.close()
    }
  }

  private stopAtHole(path: string): false {
    if (!this.hasHole) throw corruption(path, 'writes are missing before those that follow')
    return false
  }

  private apply(batch: BatchReader, log: number): void {
    this.hasOverlap ||= batch.count > 0 && batch.firstSequence <= this.tree.sequence
    while (batch.next()) {
      const family = this.state.families.get(batch.familyId)
      if (family && log >= family.logNumber) this.tree.families.get(family.id)?.add(batch.entry)
      this.replayed = batch.entry.sequence
    }
  }

  /** No snapshot or scan so far has a sequence above `highestSequence`. */
  private update(family: Family, highestSequence: number): void {
    const state = this.state.families.get(family.id) as FamilyState
    const flushedBelow = Math.max(state.logNumber, this.state.oldestLog)
    if (this.position.log < flushedBelow && family.active.count > 0) family.seal(flushedBelow, this.tree.sequence)
    const flushed = family.sealed.filter(({ nextLog }) => nextLog <= flushedBelow).length
    if (flushed === 0 && !this.manifest.edited.has(family.id)) return
    // Unlogged writes arrive only with their table, so old and new views can differ at one sequence.
    family.deadSpans.reviveAll(highestSequence + 1)
    family.install(this.tree.versionOf(state, family.order), flushed)
  }

  private unpinUnlisted(): void {
    for (const { kind, number, name } of this.tree.directory.numberedFiles()) {
      if (isListedKind(kind) && !this.tree.files.holds(number)) this.pinned.unpin(name)
    }
  }
}
