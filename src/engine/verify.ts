import { compareInternalKeys } from '../base/entry.js'
import type { Damage } from '../base/errors.js'
import { sumOf } from '../base/lists.js'
import { PAUSE, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { OpenFiles, PooledFile } from '../fs/open-files.js'
import { readCurrent, readManifest } from '../manifest/manifest-reader.js'
import { OptionsFile } from '../manifest/options-file.js'
import { bytesOf, type Version } from '../manifest/version.js'
import { type TableMeta, tableFileName } from '../sstable/format.js'
import { Table } from '../sstable/table.js'
import { noting, TableCheck } from '../sstable/table-check.js'
import { LogReader } from '../wal/log-reader.js'
import { checkFileSize } from './recovery.js'
import type { Progress } from './task.js'
import type { Tree } from './tree.js'

const LOG_SLICE_BYTES = 1024 * 1024

/** Reads every file anew, past all caches. `logs` says how long each log is known to be, by name. */
export function* verifyTree(tree: Tree, logs: () => Map<string, number>, progress: Progress): Steps<Damage[]> {
  const { directory } = tree
  const damages: Damage[] = []
  const views = tree.liveFamilies.map((family) => family.view.retain())
  try {
    progress.totalBytes = sumOf(views, ({ version }) => bytesOf(version.tables))
    noting(damages, () => readManifest(directory, readCurrent(directory)))
    noting(damages, () => OptionsFile.read(directory))
    for (const name of [...logs().keys()]) yield* verifyLog(directory, name, logs().get(name) ?? 0, damages)
    for (const { version } of views) {
      damages.push(...overlapsIn(version))
      for (const { file } of version.blobs.files.values())
        noting(damages, () => checkFileSize(directory, file.name, file.size))
      for (const { meta } of version.tables) {
        progress.check()
        yield* verifyTable(directory, meta, version, damages, progress)
        yield PAUSE
      }
    }
    progress.finish()
    return damages
  } finally {
    for (const view of views) view.release()
  }
}

function* verifyLog(directory: Directory, name: string, length: number, damages: Damage[]): Steps {
  const file = length > 0 ? noting(damages, () => directory.open(name)) : undefined
  if (!file) return
  try {
    const reader = new LogReader(file)
    for (let pauseAt = LOG_SLICE_BYTES; reader.end < length && reader.next(); ) {
      if (reader.end < pauseAt) continue
      pauseAt = reader.end + LOG_SLICE_BYTES
      yield PAUSE
    }
    if (reader.end < length) damages.push({ file: file.path, offset: reader.end, message: 'a batch is unreadable' })
  } finally {
    file.close()
  }
}

function* verifyTable(
  directory: Directory,
  meta: TableMeta,
  version: Version,
  damages: Damage[],
  progress: Progress,
): Steps {
  const { order, blobs } = version
  const report = progress.piece(meta.size)
  const file = new PooledFile(new OpenFiles(directory, 1), tableFileName(meta), meta.size)
  try {
    const table = noting(damages, () => {
      checkFileSize(directory, file.name, meta.size)
      return new Table(file, order, meta)
    })
    if (!table) return
    const onSlice = (share: number): void => {
      progress.check()
      report(share)
    }
    const check = yield* new TableCheck(table, order, { onSlice, blobs, listed: meta }).run()
    damages.push(...check.damages)
    report(1)
  } finally {
    file.close()
  }
}

function overlapsIn({ runs, order }: Version): Damage[] {
  const overlapping = runs.flatMap(({ tables }) =>
    tables.filter(({ meta }, i) => i > 0 && compareInternalKeys(order, tables[i - 1].meta.largest, meta.smallest) > 0),
  )
  return overlapping.map(({ file }) => ({
    file: file.path,
    message: 'the table overlaps the one before it in its level',
  }))
}
