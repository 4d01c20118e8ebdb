import { BLOB_INDEX } from '../base/entry.js'
import { closed } from '../base/errors.js'
import { PAUSE, type Steps } from '../base/steps.js'
import { FileNumbers } from '../fs/file-names.js'
import type { FileSystem } from '../fs/file-system.js'
import { BlobOutput } from './blob-output.js'
import { JobContext } from './job-context.js'
import type { JobPlan, JobResult } from './job-plan.js'
import { OutputFiles } from './output-files.js'
import { Survivors } from './survivors.js'
import { TableOutput } from './table-output.js'

/** Between pauses, a job reads this many blocks' worth: a millisecond or so, at the default size. */
const BLOCKS_PER_SLICE = 64
const LARGEST_SLICE_BYTES = 256 * 1024
const ENTRY_OVERHEAD_BYTES = 32

/** Merges a plan's inputs into synced files. A job that fails leaves none behind. */
export function* runJob(plan: JobPlan, fs: FileSystem): Steps<JobResult> {
  const job = new JobContext(plan, fs)
  const files = new OutputFiles(job.directory, new FileNumbers(plan.fileNumbers))
  try {
    const input = job.openInput()
    const tables = new TableOutput(job, files)
    const blobs = new BlobOutput(job, files, tables)
    const survivors = new Survivors(job, blobs)
    const sliceBytes = Math.min(plan.family.settings.blockSize * BLOCKS_PER_SLICE, LARGEST_SLICE_BYTES)

    let entriesRead = 0

    // A function of its own, because the loops of a generator are optimized less well.
    const runSlice = (): boolean => {
      // Blobs that are read count too.
      for (let bytes = -job.bytesRead; bytes + job.bytesRead < sliceBytes && !files.needsSync; ) {
        const { entry } = input
        bytes += entry.key.length + entry.value.length + ENTRY_OVERHEAD_BYTES
        if (entry.type === BLOB_INDEX) blobs.noteInput(entry)
        survivors.offer(entry)
        entriesRead++
        if (!input.next()) return false
      }
      return true
    }
    for (let hasMore = input.first(); hasMore; ) {
      if (Atomics.load(plan.cancelled, 0) !== 0) throw closed('The work was called off before it had finished.')
      hasMore = runSlice()
      if (plan.entriesRead) Atomics.store(plan.entriesRead, 0, entriesRead)
      yield* files.sync()
      if (hasMore) yield PAUSE
    }
    survivors.finish()
    blobs.finish()
    tables.finish()
    yield* files.sync()
    return { tables: tables.tables, addedBlobs: blobs.added, blobGarbage: blobs.garbage, bytesRead: job.bytesRead }
  } catch (error) {
    yield* files.abandon()
    throw error
  } finally {
    job.close()
  }
}
