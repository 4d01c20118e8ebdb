import { setImmediate as nextTurn } from 'node:timers/promises'
import { corruption, VarveError } from '../base/errors.js'
import { PAUSE, runAsync, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { isListedKind, type NumberedFile } from '../fs/file-names.js'
import { PinnedFiles } from '../fs/pinned-files.js'
import { familyLabel } from '../manifest/family-settings.js'
import { committedEdits, completeForeign, readCurrent } from '../manifest/manifest-reader.js'
import { type FamilyState, ManifestState } from '../manifest/manifest-state.js'
import { OptionsFile } from '../manifest/options-file.js'
import { BatchReader } from '../wal/batch-record.js'
import { AFRESH, type LogPosition, readLogHead } from '../wal/log-marks.js'
import { LogReader } from '../wal/log-reader.js'
import { CommittedBatches } from '../wal/two-phase.js'
import { checkedOrder } from './compatibility.js'
import type { Family } from './family.js'
import { type EngineOptions, settingsAtOpen } from './options.js'
import { recover } from './recovery.js'
import { Tree } from './tree.js'

/** A writer changes its manifest at most once for each sync, so a quiet instant comes soon. */
const CAPTURE_ATTEMPTS = 1000
const RECORDS_PER_SLICE = 1000

/** Keeps a read-only handle's tree in step with a writer's files. It writes nothing and takes no lock. */
export class Follower {
  readonly tree: Tree
  private readonly pinned: PinnedFiles
  private manifest = { name: '', offset: 0, state: new ManifestState() }
  /** The families whose tables have changed since their version was made. */
  private readonly stale = new Set<number>()
  private position: LogPosition = AFRESH
  private committed = new CommittedBatches()
  /** The last sequence in the memtables, which becomes visible only with the tables that go with it. */
  private replayed = 0
  /** Whether the logs were left with a hole by power loss, which only the next writer clears up. */
  private hasHole = false
  private tornManifest: string | undefined
  private lastTurn: Promise<unknown> = Promise.resolve()

  private constructor(
    live: Directory,
    private readonly options: EngineOptions,
  ) {
    this.pinned = new PinnedFiles(live)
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
    return this.liveLogs().reduce((sum, { name }) => sum + (this.tree.directory.sizeOf(name) ?? 0), 0)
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
    this.readNewEdits()
    this.stale.clear()
    this.unpinUnlisted()
  }

  catchUp(): Promise<void> {
    return this.inTurn(async () => {
      await this.capture()
      await runAsync(this.advance())
    })
  }

  /** Runs `work` while the files stay those of one moment. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.lastTurn.then(work)
    this.lastTurn = result.catch(() => {})
    return result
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

  private async capture(): Promise<void> {
    for (let attempt = 0; attempt < CAPTURE_ATTEMPTS; attempt++) {
      if (this.pinned.capture()) return
      await nextTurn()
    }
    throw new VarveError('VARVE_BUSY', `The writer of ${this.options.path} changes it too fast to follow. Try again.`)
  }

  private *advance(): Steps {
    const { tree } = this
    this.readNewEdits()
    const { state } = this.manifest
    for (const family of state.families.values()) if (!tree.families.has(family.id)) this.addFamily(family)
    if (this.position.log < state.oldestLog) this.skipFlushedLogs()
    for (const log of this.liveLogs()) if (log.number >= this.position.log && !(yield* this.replay(log))) break

    tree.sequence = Math.max(state.lastSequence, this.replayed)
    for (const family of [...tree.families.values()]) this.update(family, state.families.get(family.id))
    this.stale.clear()
    this.unpinUnlisted()
    tree.advanced.fire()
  }

  private readNewEdits(): void {
    const { directory } = this.tree
    const name = readCurrent(directory)
    const isFirstRead = this.manifest.name === ''
    if (name !== this.manifest.name) this.manifest = { name, offset: 0, state: new ManifestState() }
    const { manifest } = this
    directory.withFile(name, (file) => {
      const reader = new LogReader(file, manifest.offset)
      for (const edit of committedEdits(reader)) {
        manifest.state.apply(edit, file.path)
        manifest.offset = reader.end
        this.stale.add(edit.familyId ?? 0)
      }
      if (!manifest.state.isOwn) completeForeign(manifest.state, directory)
      // Recovery has judged the manifest that we began with, whose end power loss may have torn.
      if (!reader.nextSurvivor()) return
      this.tornManifest ??= isFirstRead ? name : undefined
      if (this.tornManifest !== name) throw corruption(file.path, 'an edit is unreadable', manifest.offset)
    })
  }

  private addFamily(family: FamilyState): void {
    const { name, comparator } = family
    const stored = OptionsFile.read(this.tree.directory)
    const settings = settingsAtOpen(name, this.options, stored, comparator)
    const order = checkedOrder(familyLabel(name, this.options.path), comparator, settings, stored.hadPlugins(name))
    // Its tables come with everybody else's.
    this.tree.addFamily({ ...family, tables: new Map(), blobs: new Map() }, settings, order)
  }

  private skipFlushedLogs(): void {
    this.moveTo(this.manifest.state.oldestLog)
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
    return this.tree.directory.numberedFiles('log').filter(({ number }) => number >= this.manifest.state.oldestLog)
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
      for (let count = 1, record = reader.next(); record; record = reader.next(), count++) {
        const batch = this.committed.from(record, file.path)
        if (batch) this.apply(new BatchReader(file.path).open(batch), log.number)
        this.position = { log: log.number, offset: reader.end }
        if (count % RECORDS_PER_SLICE === 0) yield PAUSE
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
    while (batch.next()) {
      const family = this.manifest.state.families.get(batch.familyId)
      if (family && log >= family.logNumber) this.tree.families.get(family.id)?.add(batch.entry)
      this.replayed = batch.entry.sequence
    }
  }

  private update(family: Family, state: FamilyState | undefined): void {
    if (!state) {
      family.isDropped = true
      this.tree.removeFamily(family)
      return
    }
    const flushedBelow = Math.max(state.logNumber, this.manifest.state.oldestLog)
    if (this.position.log < flushedBelow && family.active.count > 0) family.seal(flushedBelow, this.tree.sequence)
    const flushed = family.sealed.filter(({ nextLog }) => nextLog <= flushedBelow).length
    if (flushed === 0 && !this.stale.has(family.id)) return
    family.deadSpans.reviveAll(this.tree.sequence)
    family.install(this.tree.versionOf(state, family.order), flushed)
  }

  private unpinUnlisted(): void {
    for (const { kind, number, name } of this.tree.directory.numberedFiles()) {
      if (isListedKind(kind) && !this.tree.files.holds(number)) this.pinned.unpin(name)
    }
  }
}
