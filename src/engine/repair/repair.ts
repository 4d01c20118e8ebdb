// Recovery that takes whatever is readable. The writer's usual start then makes a sound database of it.

import { corruption, type Damage } from '../../base/errors.js'
import { sumOf } from '../../base/lists.js'
import { PAUSE, type Steps } from '../../base/steps.js'
import { CURRENT, fileName, type NumberedFile, OPTIONS_COPY } from '../../fs/file-names.js'
import { familyLabel } from '../../manifest/family-settings.js'
import { readCurrent, readManifest } from '../../manifest/manifest-reader.js'
import type { FamilyState, ManifestState } from '../../manifest/manifest-state.js'
import { OptionsFile } from '../../manifest/options-file.js'
import { blobFileSize } from '../../sstable/blob-file.js'
import { BatchReader } from '../../wal/batch-record.js'
import { AFRESH, readLogHead } from '../../wal/log-marks.js'
import { LogReader } from '../../wal/log-reader.js'
import { CommittedBatches } from '../../wal/two-phase.js'
import { checkChangeInRepair, checkedOrder } from '../compatibility.js'
import { convert } from '../conversion.js'
import { refuseLevelDbRepair } from '../foreign.js'
import { keepInLost } from '../lost-files.js'
import { type EngineOptions, settingsAtOpen } from '../options.js'
import { checkFileSize, droppedFamilies, noDatabase, type Recovered } from '../recovery.js'
import type { Progress } from '../task.js'
import type { Tree } from '../tree.js'
import { ensureFamily, mergeIntoLastLevel, type Rebuilt, rebuildState } from './rebuild.js'
import { Salvage, type SalvagedFamily } from './salvage.js'

export class Repair {
  private readonly salvage: Salvage
  private readonly optionsFile: OptionsFile
  private readonly committed = new CommittedBatches()
  private lastReplayed = 0
  private previousLog: { log: NumberedFile; length: number } | undefined

  constructor(
    private readonly tree: Tree,
    private readonly options: EngineOptions,
    progress: Progress,
  ) {
    const { directory } = tree
    const files = directory.numberedFiles()
    if (files.length === 0) throw noDatabase(directory)
    progress.totalBytes = sumOf(files, ({ name }) => directory.sizeOf(name) ?? 0)
    this.salvage = new Salvage(directory, progress)
    const optionsName = files.findLast((file) => file.kind === 'options')?.name ?? ''
    this.optionsFile =
      this.salvage.tryReading(optionsName, () => OptionsFile.read(directory)) ??
      this.salvage.tryReading(OPTIONS_COPY, () => OptionsFile.readNamed(directory, undefined)) ??
      OptionsFile.empty(directory)
    for (const [name, given] of options.families) {
      // Where OPTIONS is lost, what is given is all that is known.
      if (this.optionsFile.comparatorName(name) === undefined) continue
      checkChangeInRepair(familyLabel(name, options.path), this.optionsFile.remembered(name), given)
    }
  }

  get damages(): Damage[] {
    return this.salvage.damages
  }

  public *recover(): Steps<Recovered> {
    const { tree, salvage, optionsFile } = this
    let rebuilt: Rebuilt
    try {
      const manifest = this.findManifest()
      refuseLevelDbRepair(tree.directory, manifest)
      rebuilt = manifest ? yield* this.mend(manifest) : yield* rebuildState(salvage, optionsFile, this.describe)
    } finally {
      salvage.files.closeAll()
    }
    const { state } = rebuilt
    for (const family of state.families.values()) this.addToTree(family)
    tree.sequence = state.lastSequence
    const logs = tree.directory.numberedFiles('log').filter((log) => log.number >= state.oldestLog)
    state.oldestLog = logs[0]?.number ?? state.oldestLog
    for (const log of logs) yield* this.replay(log, rebuilt)

    yield* convert(tree, state, false)
    salvage.progress.check()
    if (salvage.setAside.size > 0) yield* keepInLost(tree.directory, salvage.setAside)
    state.isOpen = false
    state.nextFileNumber = Math.max(state.nextFileNumber, salvage.fileNumbers.next)
    return {
      manifestName: undefined,
      state,
      optionsFile,
      strandedLogs: [],
      logEnd: AFRESH,
      prepared: this.committed.prepared,
    }
  }

  private readonly describe = ({ id, name, comparator, blobs }: FamilyState): SalvagedFamily => {
    const settings = settingsAtOpen(name, this.options, this.optionsFile, comparator)
    const order = checkedOrder(
      familyLabel(name, this.options.path),
      comparator,
      settings,
      this.optionsFile.hadPlugins(name),
    )
    return { id, name, settings, order, blobs: [...blobs.values()] }
  }

  private addToTree(family: FamilyState): void {
    const { settings, order } = this.describe(family)
    this.tree.addFamily(family, settings, order)
  }

  /** The state in the manifest, if one is readable and was not cut short. */
  private findManifest(): ManifestState | undefined {
    const { salvage } = this
    const { directory } = salvage
    const current = salvage.tryReading(CURRENT, () => readCurrent(directory))
    const names = current ? [current] : directory.numberedFiles('manifest').map(({ name }) => name)
    for (const name of names.reverse()) {
      const state = salvage.tryReading(name, () => this.checkIsLatest(readManifest(directory, name), name))
      if (state) return state
    }
    return undefined
  }

  /** Files that it needs are gone and others have come: edits are missing, not just files. */
  private checkIsLatest(state: ManifestState, name: string): ManifestState {
    const { directory, damages } = this.salvage
    for (const { id } of droppedFamilies(state, this.optionsFile)) state.families.delete(id)
    const listed = state.files()
    const present = directory.numberedFiles().filter(({ kind }) => kind === 'table' || kind === 'blob')
    const unlisted = present.filter((file) => !listed.has(file.name))
    const logName = fileName('log', state.oldestLog)
    const lacksLog = state.isOpen && directory.sizeOf(logName) === undefined
    const lacksFiles = lacksLog || present.length - unlisted.length < listed.size
    if (lacksFiles && unlisted.length > 0) throw corruption(directory.pathOf(name), 'it is older than the tables')
    if (lacksLog) damages.push({ file: directory.pathOf(logName), message: 'the file is missing' })
    for (const file of unlisted) this.salvage.setAside.add(file.name)
    return state
  }

  private *mend(state: ManifestState): Steps<Rebuilt> {
    const { salvage } = this
    for (const familyState of state.families.values()) {
      const { tables } = familyState
      const family = this.describe(familyState)
      const before = salvage.damages.length
      for (const blob of family.blobs) {
        const name = fileName('blob', blob.number)
        salvage.tryReading(name, () => checkFileSize(salvage.directory, name, blobFileSize(blob)))
      }
      for (const { level, meta } of [...tables.values()]) {
        const sound = yield* salvage.table(meta.number, family, meta)
        tables.delete(meta.number)
        if (sound) tables.set(sound.number, { level, meta: sound })
      }
      if (family.blobs.length > 0 && salvage.damages.length > before) yield* this.rewriteBlobs(state, family)
    }
    const { highestFamilyId } = state
    const names = this.optionsFile.namesById()
    // The manifest may have lost the edit that made a family.
    const isAlive = (id: number): boolean => id > highestFamilyId && (!names.has(0) || names.has(id))
    return { state, flushedThrough: new Map(), isAlive }
  }

  /** The counts of garbage no longer hold, so the live values move to new files. */
  private *rewriteBlobs(state: ManifestState, family: SalvagedFamily): Steps {
    const { salvage } = this
    const tables = [...(state.families.get(family.id) as FamilyState).tables.values()].map(({ meta }) => meta)
    const blobs = family.blobs.map((blob) => ({ ...blob, garbageBytes: blob.bytes }))
    const names = blobs.map(({ number }) => fileName('blob', number))
    for (const name of names) if (salvage.directory.sizeOf(name) !== undefined) salvage.setAside.add(name)
    yield* mergeIntoLastLevel(salvage, state, { ...family, blobs }, tables)
  }

  /** Unlike an open, this goes on beyond a hole. */
  private *replay(log: NumberedFile, rebuilt: Rebuilt): Steps {
    const { salvage } = this
    const file = salvage.directory.open(log.name)
    try {
      const reader = new LogReader(file)
      const batch = new BatchReader(file.path)
      const { previousLog } = this
      const follows = salvage.tryReading(log.name, () => readLogHead(file)?.follows)
      // The end of a log that was cut off, or wiped to zeros, shows only in the next one.
      if (previousLog && follows?.log === previousLog.log.number && follows.offset > previousLog.length)
        this.noteHole(previousLog.log, previousLog.length)
      this.previousLog = { log, length: reader.writtenLength }
      for (let count = 1, end = 0; reader.hasRest; count++, end = reader.end) {
        const record = reader.nextSurvivor()
        if (!record || reader.start > end) this.noteHole(log, end)
        if (!record) break
        // Read through once first, so that a batch is taken whole or not at all.
        const isSound = salvage.tryReading(log.name, () => batch.open(record).readToEnd())
        const committed =
          isSound && !this.isOrphanedDecision(batch) ? this.committed.from(record, file.path) : undefined
        if (committed) this.apply(batch.open(committed), log.number, rebuilt)
        if (count % 1000 === 0) yield PAUSE
      }
      salvage.progress.advance(file.size())
    } finally {
      file.close()
    }
  }

  private noteHole({ name }: NumberedFile, offset: number): void {
    const { damages, directory, setAside } = this.salvage
    damages.push({ file: directory.pathOf(name), offset, message: 'a batch is unreadable' })
    setAside.add(name)
  }

  /** A decision whose transaction was lost in a hole decides nothing. */
  private isOrphanedDecision({ count, note, transactionName: name }: BatchReader): boolean {
    return count === 0 && !note && name !== undefined && !this.committed.prepared.has(name.toText())
  }

  private apply(batch: BatchReader, log: number, { state, flushedThrough, isAlive }: Rebuilt): void {
    const { tree } = this
    // Sequences only rise. A batch that goes back is a copy, found inside somebody's value.
    if (batch.count === 0 || batch.firstSequence <= this.lastReplayed) return
    while (batch.next()) {
      const { familyId: id, entry } = batch
      if (!state.families.has(id) && isAlive(id))
        this.addToTree(ensureFamily(state, id, this.optionsFile.namesById().get(id)))
      state.highestFamilyId = Math.max(state.highestFamilyId, id)
      const family = state.families.get(id)
      if (!family || log < family.logNumber) continue
      if (entry.sequence > (flushedThrough.get(id) ?? 0)) tree.families.get(id)?.add(entry)
      else family.logNumber = log + 1
    }
    this.lastReplayed = batch.firstSequence + batch.count - 1
    tree.sequence = Math.max(tree.sequence, this.lastReplayed)
  }
}
