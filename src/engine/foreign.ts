// A directory that RocksDB or LevelDB wrote last is looked over before anything in it changes.

import { unsupported, VarveError } from '../base/errors.js'
import { PAUSE, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { fileName } from '../fs/file-names.js'
import { OpenFiles, PooledFile } from '../fs/open-files.js'
import { familyLabel } from '../manifest/family-settings.js'
import type { ManifestState } from '../manifest/manifest-state.js'
import type { OptionsFile } from '../manifest/options-file.js'
import { blobFileSize, checkBlobHeader } from '../sstable/blob-file.js'
import { type TableMeta, tableFileName } from '../sstable/format.js'
import { noting } from '../sstable/table-check.js'
import { TableHead } from '../sstable/table-head.js'

/** Of a foreign directory. LevelDB writes neither OPTIONS nor IDENTITY, and its tables outlast a visit by RocksDB 7. */
export function isLevelDb(directory: Directory): boolean {
  const hasRocksDbFiles = directory.numberedFiles('options').length > 0 || directory.sizeOf('IDENTITY') !== undefined
  return !hasRocksDbFiles || directory.numberedFiles('leveldb-table').length > 0
}

/** A repair would take LevelDB's tables for leftovers, and convert the rest unasked. */
export function refuseLevelDbRepair(directory: Directory, manifest: ManifestState | undefined): void {
  const hasLevelDbManifest = manifest?.isOwn === false && isLevelDb(directory)
  if (!hasLevelDbManifest && directory.numberedFiles('leveldb-table').length === 0) return
  const advice = "Use LevelDB's own repair, then open it with convert: true."
  throw new VarveError(
    'VARVE_UNSUPPORTED',
    `${directory.path} is a LevelDB database, which varve does not repair. ${advice}`,
  )
}

export function needsConversion({ path }: Directory): VarveError {
  const advice = 'Open it with readOnly: true, or with convert: true, after which LevelDB cannot open it.'
  return new VarveError('VARVE_UNSUPPORTED', `${path} is a LevelDB database, which varve does not write. ${advice}`)
}

/** Refuses what we cannot honour, and adds to the state what only the tables say of themselves. */
export function* inspectForeign(directory: Directory, state: ManifestState, optionsFile: OptionsFile): Steps {
  // RocksDB always leaves a log. Its version 6 names a wal_dir even when that is the database's own.
  const logDirectory = optionsFile.databaseValue('wal_dir')
  if (logDirectory && directory.numberedFiles('log').length === 0) {
    throw unsupported(directory.path, `logs in another directory (wal_dir=${logDirectory})`)
  }
  const files = new OpenFiles(directory, 1)
  try {
    for (const { name, tables, blobs } of state.families.values()) {
      const format = optionsFile.familyValue(name, 'table_factory')
      if (format && !format.includes('BlockBasedTable')) {
        throw unsupported(familyLabel(name, directory.path), `the table format ${format}`)
      }
      for (const { meta } of tables.values()) {
        yield* unlessDamaged(() =>
          addCounts(meta, new TableHead(new PooledFile(files, tableFileName(meta), meta.size))),
        )
      }
      for (const blob of blobs.values()) {
        const file = new PooledFile(files, fileName('blob', blob.number), blobFileSize(blob))
        yield* unlessDamaged(() => checkBlobHeader(file))
      }
    }
  } finally {
    files.closeAll()
  }
}

/** As in our own directories, one damaged file fails the reads that need it, and not the open. */
function* unlessDamaged(inspect: () => void): Steps {
  noting([], inspect)
  yield PAUSE
}

function addCounts(meta: TableMeta, { properties, hasTombstones }: TableHead): void {
  const entries = properties.number('num.entries')
  const rangeDeletes = properties.number('num.range-deletions') ?? 0
  // A count of zero keeps readers from looking for tombstones, so it must agree with the table.
  if (!entries || hasTombstones !== rangeDeletes > 0) return
  meta.counts = { entries, deletes: Math.max(0, (properties.number('deleted.keys') ?? 0) - rangeDeletes), rangeDeletes }
}
