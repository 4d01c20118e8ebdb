import { Slice } from '../base/bytes.js'
import type { InternalKey } from '../base/entry.js'
import type { Damage } from '../base/errors.js'
import type { KeyOrder } from '../base/key-order.js'
import { sumOf } from '../base/lists.js'
import { PAUSE, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { fileName } from '../fs/file-names.js'
import { OpenFiles, PooledFile } from '../fs/open-files.js'
import { readCurrent, readManifest } from '../manifest/manifest-reader.js'
import { OptionsFile } from '../manifest/options-file.js'
import { bytesOf, type Version } from '../manifest/version.js'
import type { TableMeta } from '../sstable/format.js'
import { Table } from '../sstable/table.js'
import { noting, TableCheck } from '../sstable/table-check.js'
import { LogReader } from '../wal/log-reader.js'
import { checkTableSize } from './recovery.js'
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
      damages.push(...overlapsIn(version, directory))
      for (const { meta } of version.tables) {
        progress.check()
        yield* verifyTable(directory, meta, version.order, damages, progress)
        progress.advance(meta.size)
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
  order: KeyOrder,
  damages: Damage[],
  progress: Progress,
): Steps {
  const file = new PooledFile(new OpenFiles(directory, 1), fileName('table', meta.number), meta.size)
  try {
    const table = noting(damages, () => {
      checkTableSize(directory, meta)
      return new Table(file, order)
    })
    if (!table) return
    const {
      damages: found,
      smallest,
      largest,
      largestSequence,
    } = yield* new TableCheck(table, order).run(() => progress.check())
    damages.push(...found)
    const isOutside =
      (smallest && compareKeys(order, smallest, meta.smallest) < 0) ||
      (largest && compareKeys(order, largest, meta.largest) > 0) ||
      largestSequence > meta.largestSequence
    if (isOutside)
      damages.push({ file: file.path, message: 'the table has entries outside its bounds in the manifest' })
  } finally {
    file.close()
  }
}

function overlapsIn({ runs, order }: Version, directory: Directory): Damage[] {
  return runs
    .flatMap((run) =>
      run.filter(({ meta }, i) => i > 0 && compareKeys(order, run[i - 1].meta.largest, meta.smallest) > 0),
    )
    .map(({ meta }) => ({
      file: directory.pathOf(fileName('table', meta.number)),
      message: 'the table overlaps the one before it in its level',
    }))
}

function compareKeys(order: KeyOrder, a: InternalKey, b: InternalKey): number {
  return order.compare(Slice.over(a.key), Slice.over(b.key)) || b.sequence - a.sequence
}
