// Reading a directory back into memory. Nothing is written before the last check, so a database that is
// refused stays untouched.

import type { Slice } from '../base/bytes.js'
import { corruption, VarveError } from '../base/errors.js'
import type { Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { CURRENT, fileName } from '../fs/file-names.js'
import { familyLabel } from '../manifest/family-settings.js'
import { readCurrent, readManifest } from '../manifest/manifest-reader.js'
import { type FamilyState, ManifestState } from '../manifest/manifest-state.js'
import { OptionsFile } from '../manifest/options-file.js'
import { BatchReader } from '../wal/batch-record.js'
import type { LogPosition } from '../wal/log-marks.js'
import { checkAddsNoTtl, checkChange, checkedOrder, comparatorName } from './compatibility.js'
import { convert } from './conversion.js'
import { inspectForeign, isLevelDb, needsConversion } from './foreign.js'
import { LogReplay } from './log-replay.js'
import { type EngineOptions, settingsAtOpen } from './options.js'
import type { Tree } from './tree.js'

export interface Recovered {
  /** Undefined for a database that is yet to be created. */
  manifestName: string | undefined
  state: ManifestState
  optionsFile: OptionsFile
  strandedLogs: string[]
  /** Where the recovered writes end. */
  logEnd: LogPosition
  /** The records of undecided transactions, by name. */
  prepared: Map<string, Slice>
}

/** Throws if there is none, but files that only a database leaves: a fresh one would remove those. */
export function holdsDatabase(directory: Directory): boolean {
  if (!directory.exists()) return false
  // Listed first, because another process may be creating the database, and it makes CURRENT first.
  const files = directory.numberedFiles()
  if (directory.sizeOf(CURRENT) !== undefined) return true
  // A creation that was cut short leaves at most a manifest, a temporary file and an empty log.
  const remnant = files.find(({ kind, name }) =>
    kind === 'log' ? directory.sizeOf(name) : kind !== 'manifest' && kind !== 'temporary',
  )
  if (remnant && directory.sizeOf(CURRENT) === undefined) {
    throw corruption(directory.pathOf(CURRENT), `the file is missing, though ${remnant.name} is there`)
  }
  return remnant !== undefined
}

export function noDatabase(directory: Directory): VarveError {
  return new VarveError('VARVE_NOT_FOUND', `There is no database at ${directory.path}.`)
}

export function* recover(tree: Tree, options: EngineOptions): Steps<Recovered> {
  const { directory } = tree
  const exists = holdsDatabase(directory)
  if (!exists && !options.createIfMissing) throw noDatabase(directory)
  if (exists && options.errorIfExists) {
    throw new VarveError('VARVE_EXISTS', `There is a database at ${directory.path} already, and errorIfExists is set.`)
  }

  const manifestName = exists ? readCurrent(directory) : undefined
  const state = manifestName ? readManifest(directory, manifestName) : new ManifestState()
  const optionsFile = OptionsFile.read(directory)
  if (manifestName) checkManifestIsWhole(directory, manifestName, state, optionsFile)
  for (const [name, size] of state.files()) checkFileSize(directory, name, size)
  const isForeign = exists && !state.isOwn
  const fromLevelDb = isForeign && isLevelDb(directory)
  if (fromLevelDb && !options.readOnly && !options.convert) throw needsConversion(directory)
  if (isForeign) yield* inspectForeign(directory, state, optionsFile)
  for (const family of state.families.values()) {
    const settings = settingsAtOpen(family.name, options, optionsFile, exists ? family.comparator : undefined)
    if (!exists) family.comparator = comparatorName(settings)
    const label = familyLabel(family.name, directory.path)
    tree.addFamily(
      family,
      settings,
      checkedOrder(label, family.comparator, settings, optionsFile.hadPlugins(family.name)),
    )
  }

  tree.sequence = state.lastSequence
  const replay = new LogReplay(directory, state, tree)
  yield* replay.run()
  for (const family of tree.families.values()) {
    checkChange(family, optionsFile.remembered(family.name), family.settings, optionsFile.hadPlugins(family.name))
  }
  checkPrepared(tree, replay.committed.prepared.values(), optionsFile)
  if (isForeign && !options.readOnly) yield* convert(tree, state, fromLevelDb)
  return {
    manifestName,
    state,
    optionsFile,
    strandedLogs: replay.strandedLogs,
    logEnd: replay.end,
    prepared: replay.committed.prepared,
  }
}

/** The values of undecided transactions are in no family yet. */
function checkPrepared(tree: Tree, records: Iterable<Slice>, optionsFile: OptionsFile): void {
  const ids = new Set<number>()
  const batch = new BatchReader(tree.directory.path)
  for (const record of records) for (batch.open(record); batch.next(); ) ids.add(batch.familyId)
  for (const { id, name, view, settings } of tree.families.values())
    if (ids.has(id)) checkAddsNoTtl(view.label, optionsFile.remembered(name), settings)
}

/** A manifest that has lost its last edits needs files that are gone, or has a family that was dropped. */
function checkManifestIsWhole(
  directory: Directory,
  name: string,
  state: ManifestState,
  optionsFile: OptionsFile,
): void {
  if (!state.isOpen) return
  const missing = [fileName('log', state.oldestLog), ...state.files().keys()].find(
    (file) => directory.sizeOf(file) === undefined,
  )
  if (missing) throw corruption(directory.pathOf(missing), `the file is missing, or ${name} is cut short`)
  const [dropped] = droppedFamilies(state, optionsFile)
  if (dropped) throw corruption(directory.pathOf(name), `it is cut short before the drop of "${dropped.name}"`)
}

/** Our OPTIONS learns of a family before the manifest does, and forgets it only after. */
export function droppedFamilies(state: ManifestState, optionsFile: OptionsFile): FamilyState[] {
  const names = optionsFile.name ? optionsFile.namesById() : new Map()
  return state.isOpen && names.has(0) ? [...state.families.values()].filter(({ id }) => !names.has(id)) : []
}

export function checkFileSize(directory: Directory, name: string, expected: number): void {
  const size = directory.sizeOf(name)
  if (size === undefined) throw corruption(directory.pathOf(name), 'the file is missing')
  if (size !== expected) throw corruption(directory.pathOf(name), `the file has ${size} bytes, not ${expected}`)
}
