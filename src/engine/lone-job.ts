import { nowInSeconds } from '../base/expiry.js'
import type { Steps } from '../base/steps.js'
import { runJob } from '../compaction/job.js'
import type { JobPlan, JobResult } from '../compaction/job-plan.js'
import type { Directory } from '../fs/directory.js'
import type { FileNumbers } from '../fs/file-names.js'
import { Cancellation } from './jobs.js'

type LonePlan = Omit<JobPlan, 'directory' | 'watchedSince' | 'now' | 'fileNumbers' | 'cancelled'>

/** Runs a job on this thread before there is a writer, when no transaction watches and nobody can call it off. */
export function runLoneJob(directory: Directory, fileNumbers: FileNumbers, plan: LonePlan): Steps<JobResult> {
  const setting = {
    directory: directory.path,
    watchedSince: Number.POSITIVE_INFINITY,
    now: nowInSeconds(),
    fileNumbers: fileNumbers.cell,
    cancelled: new Cancellation().flag,
  }
  return runJob({ ...plan, ...setting }, directory.fs)
}
