// Reading a directory back into memory. Nothing here writes, so a database that is refused stays untouched.

import { corruption, unsupported, VarveError } from '../base/errors.js'
import { BYTEWISE } from '../base/key-order.js'
import type { Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { CURRENT, fileName } from '../fs/file-names.js'
import { readCurrent, readManifest } from '../manifest/manifest-reader.js'
import { ManifestState } from '../manifest/manifest-state.js'
import { OptionsFile } from '../manifest/options-file.js'
import type { TableMeta } from '../sstable/format.js'
import { LogReplay } from './log-replay.js'
import { type EngineOptions, settingsAtOpen } from './options.js'
import type { Tree } from './tree.js'

export interface Recovered {
  /** Undefined for a database that is yet to be created. */
  manifestName: string | undefined
  state: ManifestState
  optionsFile: OptionsFile
  strandedLogs: string[]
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
  for (const { meta } of state.tables()) checkTableSize(directory, meta)
  for (const family of state.families.values()) {
    if (family.comparator !== BYTEWISE.name) throw unsupported(directory.path, `the comparator ${family.comparator}`)
    tree.addFamily(family, settingsAtOpen(family.name, options, optionsFile))
  }

  tree.sequence = state.lastSequence
  const replay = new LogReplay(directory, state, tree)
  yield* replay.run()
  return { manifestName, state, optionsFile, strandedLogs: replay.strandedLogs }
}

export function checkTableSize(directory: Directory, meta: TableMeta): void {
  const name = fileName('table', meta.number)
  const size = directory.sizeOf(name)
  if (size === undefined) throw corruption(directory.pathOf(name), 'the file is missing')
  if (size !== meta.size) throw corruption(directory.pathOf(name), `the file has ${size} bytes, not ${meta.size}`)
}
