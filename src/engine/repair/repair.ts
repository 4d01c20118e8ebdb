// Recovery that takes whatever is readable. The writer's usual start then makes a sound database of it.

import { corruption, type Damage } from '../../base/errors.js'
import { BYTEWISE } from '../../base/key-order.js'
import { sumOf } from '../../base/lists.js'
import { PAUSE, type Steps } from '../../base/steps.js'
import { CURRENT, fileName, type NumberedFile } from '../../fs/file-names.js'
import type { FamilySettings } from '../../manifest/family-settings.js'
import { readCurrent, readManifest } from '../../manifest/manifest-reader.js'
import type { ManifestState } from '../../manifest/manifest-state.js'
import { OptionsFile } from '../../manifest/options-file.js'
import { BatchReader } from '../../wal/batch-record.js'
import { LogReader } from '../../wal/log-reader.js'
import { keepInLost } from '../lost-files.js'
import { type EngineOptions, settingsAtOpen } from '../options.js'
import { noDatabase, type Recovered } from '../recovery.js'
import type { Progress } from '../task.js'
import type { Tree } from '../tree.js'
import { ensureFamily, type Rebuilt, rebuildState } from './rebuild.js'
import { Salvage } from './salvage.js'

export class Repair {
  private readonly salvage: Salvage
  private readonly optionsFile: OptionsFile
  private lastReplayed = 0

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
      this.salvage.tryReading(optionsName, () => OptionsFile.read(directory)) ?? OptionsFile.empty(directory)
  }

  get damages(): Damage[] {
    return this.salvage.damages
  }

  public *recover(): Steps<Recovered> {
    const { tree, salvage, optionsFile } = this
    const manifest = this.findManifest()
    const rebuilt = manifest
      ? { state: yield* this.mendTables(manifest), flushedThrough: new Map(), listsAllFamilies: true }
      : yield* rebuildState(salvage, optionsFile.namesById(), this.settingsOf)
    const { state } = rebuilt
    for (const family of state.families.values()) tree.addFamily(family, this.settingsOf(family.name))
    tree.sequence = state.lastSequence
    const logs = tree.directory.numberedFiles('log').filter((log) => log.number >= state.oldestLog)
    for (const log of logs) yield* this.replay(log, rebuilt)

    salvage.progress.check()
    if (salvage.setAside.size > 0) yield* keepInLost(tree.directory, salvage.setAside)
    state.isOpen = false
    state.nextFileNumber = Math.max(state.nextFileNumber, salvage.fileNumbers.next)
    return { manifestName: undefined, state, optionsFile, strandedLogs: [] }
  }

  private readonly settingsOf = (name: string): FamilySettings => settingsAtOpen(name, this.options, this.optionsFile)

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
    const listed = new Set(state.tables().map(({ meta }) => meta.number))
    const present = directory.numberedFiles('table').map(({ number }) => number)
    const logName = fileName('log', state.oldestLog)
    const lacksLog = state.isOpen && directory.sizeOf(logName) === undefined
    const lacksFiles = lacksLog || present.filter((number) => listed.has(number)).length < listed.size
    const unlisted = present.filter((number) => !listed.has(number))
    if (lacksFiles && unlisted.length > 0) throw corruption(directory.pathOf(name), 'it is older than the tables')
    if (lacksLog) damages.push({ file: directory.pathOf(logName), message: 'the file is missing' })
    for (const number of unlisted) this.salvage.setAside.add(fileName('table', number))
    return state
  }

  private *mendTables(state: ManifestState): Steps<ManifestState> {
    for (const { tables } of state.families.values()) {
      for (const { level, meta } of [...tables.values()]) {
        const sound = yield* this.salvage.table(meta.number, BYTEWISE, meta)
        tables.delete(meta.number)
        if (sound) tables.set(sound.number, { level, meta: sound })
      }
    }
    return state
  }

  /** Unlike an open, this goes on beyond a hole. */
  private *replay(log: NumberedFile, rebuilt: Rebuilt): Steps {
    const { salvage } = this
    const file = salvage.directory.open(log.name)
    try {
      const reader = new LogReader(file)
      const batch = new BatchReader(file.path)
      const noteHole = (offset: number): void => {
        salvage.damages.push({ file: file.path, offset, message: 'a batch is unreadable' })
        salvage.setAside.add(log.name)
      }
      for (let count = 1, end = 0; reader.hasRest; count++, end = reader.end) {
        const record = reader.nextSurvivor()
        if (!record || reader.start > end) noteHole(end)
        if (!record) break
        // Read through once first, so that a batch is taken whole or not at all.
        const isSound = salvage.tryReading(log.name, () => batch.open(record).isSound())
        if (isSound) this.apply(batch.open(record), log.number, rebuilt)
        if (count % 1000 === 0) yield PAUSE
      }
      salvage.progress.advance(file.size())
    } finally {
      file.close()
    }
  }

  private apply(batch: BatchReader, log: number, { state, flushedThrough, listsAllFamilies }: Rebuilt): void {
    const { tree } = this
    // Sequences only rise. A batch that goes back is a copy, found inside somebody's value.
    if (batch.count === 0 || batch.firstSequence <= this.lastReplayed) return
    while (batch.next()) {
      const { familyId: id, entry } = batch
      if (id > state.highestFamilyId || !(listsAllFamilies || state.families.has(id))) {
        const family = ensureFamily(state, id, this.optionsFile.namesById().get(id))
        tree.addFamily(family, this.settingsOf(family.name))
      }
      const family = state.families.get(id)
      if (!family || log < family.logNumber) continue
      if (entry.sequence > (flushedThrough.get(id) ?? 0)) tree.families.get(id)?.active.add(entry)
      else family.logNumber = log + 1
    }
    this.lastReplayed = batch.firstSequence + batch.count - 1
    tree.sequence = Math.max(tree.sequence, this.lastReplayed)
  }
}
