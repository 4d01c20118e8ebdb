import { closed } from '../base/errors.js'
import { BYTEWISE } from '../base/key-order.js'
import { PAUSE, type Steps } from '../base/steps.js'
import { Directory } from '../fs/directory.js'
import type { FileSystem } from '../fs/file-system.js'
import { OpenFiles } from '../fs/open-files.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import { merged } from '../iterator/merging-cursor.js'
import { Memtable } from '../memtable/memtable.js'
import { BlockCache } from '../sstable/block-cache.js'
import { RunCursor } from '../sstable/run.js'
import { TableFile, TableStore } from '../sstable/table-file.js'
import { JobOutput } from './job-output.js'
import type { JobPlan, JobResult } from './job-plan.js'
import { Survivors } from './survivors.js'

/** Between pauses, a job reads this many blocks' worth: a millisecond or so, at the default size. */
const BLOCKS_PER_SLICE = 64
const LARGEST_SLICE_BYTES = 256 * 1024
const MOST_OPEN_INPUTS = 24
const ENTRY_OVERHEAD_BYTES = 32

/** Merges a plan's inputs into synced tables. A job that fails leaves none behind. */
export function* runJob(plan: JobPlan, fs: FileSystem): Steps<JobResult> {
  const directory = new Directory(fs, plan.directory)
  const order = BYTEWISE
  const store = new TableStore(new OpenFiles(directory, MOST_OPEN_INPUTS), new BlockCache(0))
  const output = new JobOutput(plan, order, directory)
  try {
    const survivors = new Survivors(plan, order, output)
    const runs = plan.runs.map((run) => run.map((meta) => new TableFile(meta, order, store)))
    const input = merged(order, [
      ...plan.memtables.map((image) => Memtable.cursorOver(image, order)),
      ...runs.map((run) => new RunCursor(run, order, store.cache, false)),
    ])
    const sliceBytes = Math.min(plan.family.settings.blockSize * BLOCKS_PER_SLICE, LARGEST_SLICE_BYTES)
    for (let hasMore = input.first(); hasMore; ) {
      if (Atomics.load(plan.cancelled, 0) !== 0) throw closed('The work was called off before it had finished.')
      hasMore = runSlice(input, survivors, output, sliceBytes)
      yield* output.syncTables()
      if (hasMore) yield PAUSE
    }
    output.finishTable()
    yield* output.syncTables()
    return { tables: output.tables }
  } catch (error) {
    yield* output.abandon()
    throw error
  } finally {
    store.files.closeAll()
  }
}

/** Apart from the generator, whose loops the compiler optimizes less well. */
function runSlice(input: EntryCursor, survivors: Survivors, output: JobOutput, sliceBytes: number): boolean {
  for (let bytes = 0; bytes < sliceBytes && !output.hasUnsyncedTables; ) {
    const { entry } = input
    bytes += entry.key.length + entry.value.length + ENTRY_OVERHEAD_BYTES
    survivors.offer(entry)
    if (!input.next()) return false
  }
  return true
}
