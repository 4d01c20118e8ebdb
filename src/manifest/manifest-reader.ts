import { CorruptionError, corruption } from '../base/errors.js'
import { nowInSeconds } from '../base/expiry.js'
import type { Directory } from '../fs/directory.js'
import { CURRENT, fileName, parseFileName } from '../fs/file-names.js'
import { isSamePlace } from '../wal/log-marks.js'
import { LogReader } from '../wal/log-reader.js'
import { ManifestState } from './manifest-state.js'
import { decodeEdit, type VersionEdit } from './version-edit.js'

/** The name of the manifest in force. */
export function readCurrent(directory: Directory): string {
  const name = /^(.*)\r?\n$/.exec(directory.readAll(CURRENT).toText())?.[1] ?? ''
  if (parseFileName(name)?.kind !== 'manifest') throw corruption(directory.pathOf(CURRENT), 'it names no manifest')
  if (directory.sizeOf(name) === undefined) {
    throw corruption(directory.pathOf(name), `the file is missing, though ${CURRENT} names it`)
  }
  return name
}

/** An edit that a crash tore is dropped: it was never in force. Any other damage is an error. */
export function readManifest(directory: Directory, name: string): ManifestState {
  return directory.withFile(name, (file) => {
    const state = new ManifestState()
    const reader = new LogReader(file)
    let hasCounters = false
    for (const edit of committedEdits(reader)) {
      state.apply(edit, file.path)
      hasCounters ||= edit.nextFileNumber !== undefined
    }
    const { end } = reader
    if (!hasCounters) throw corruption(file.path, 'its first edits are incomplete', end)
    // Others leave no marks of what was synced, and forgive only a file that is cut short.
    const isDamaged = state.isOwn ? wasSyncedBeyond(reader) : reader.restIsDamaged()
    if (isDamaged) throw corruption(file.path, 'an edit does not match its checksum', end)
    if (!state.isOwn) completeForeign(state, directory)
    return state
  })
}

/** Fills in what we always record, and RocksDB or LevelDB may not. */
export function completeForeign(state: ManifestState, directory: Directory): void {
  const families = [...state.families.values()]
  state.oldestLog = Math.max(state.oldestLog, Math.min(...families.map((family) => family.logNumber)))
  const names = new Set(directory.list())
  for (const { meta } of families.flatMap((family) => [...family.tables.values()])) {
    // A later time only puts off expiry.
    meta.createdAt ||= nowInSeconds()
    if (names.has(fileName('leveldb-table', meta.number))) meta.hasLevelDbName = true
    // With equal sequences, level 0 is ordered by file number, as in LevelDB.
    if (meta.smallestSequence > meta.largestSequence) {
      meta.smallestSequence = 0
      meta.largestSequence = state.lastSequence
    }
  }
}

export function* committedEdits(reader: LogReader): Generator<VersionEdit> {
  const group: VersionEdit[] = []
  for (let record = reader.next(); record; record = reader.next()) {
    const edit = decodeEdit(record, reader.file.path)
    group.push(edit)
    if (!edit.remaining) yield* group.splice(0)
  }
}

function wasSyncedBeyond(reader: LogReader): boolean {
  for (let record = reader.nextSurvivor(); record; record = reader.nextSurvivor()) {
    try {
      const { syncedLength } = decodeEdit(record, reader.file.path)
      if (syncedLength !== undefined && isSamePlace(syncedLength, reader.start)) return true
    } catch (error) {
      if (!(error instanceof CorruptionError)) throw error
    }
  }
  return false
}
