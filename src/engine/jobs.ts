import { nowInSeconds } from '../base/expiry.js'
import { sumOf } from '../base/lists.js'
import type { Steps } from '../base/steps.js'
import type { JobInputs, JobResult } from '../compaction/job-plan.js'
import type { WorkerPool } from '../compaction/worker-pool.js'
import { type FileNumbers, fileName } from '../fs/file-names.js'
import type { Manifest } from '../manifest/manifest.js'
import type { VersionEdit } from '../manifest/version-edit.js'
import { blobFileSize } from '../sstable/blob-file.js'
import type { Cleaner } from './cleaner.js'
import type { Family } from './family.js'
import type { Tree } from './tree.js'

/** Lets a job be watched and called off, in whichever thread it runs. */
export class Cancellation {
  readonly flag = new Int32Array(new SharedArrayBuffer(4))
  readonly entriesRead = new Int32Array(new SharedArrayBuffer(4))

  get isCancelled(): boolean {
    return this.flag[0] !== 0
  }

  cancel(): void {
    Atomics.store(this.flag, 0, 1)
  }
}

export interface FamilyChange {
  family: Family
  edit: VersionEdit
  /** How many sealed memtables the added tables replace. */
  flushed?: number
}

/** What flushes and compactions have in common: running a job, and putting its result in force. */
export class Jobs {
  constructor(
    private readonly tree: Tree,
    private readonly manifest: Manifest,
    private readonly workers: WorkerPool,
    private readonly fileNumbers: FileNumbers,
    private readonly cleaner: Cleaner,
    private readonly onInstalled: () => void,
  ) {}

  /** The caller holds a view with the inputs in it. */
  run(family: Family, inputs: JobInputs, inputBytes: number, cancellation = new Cancellation()): Steps<JobResult> {
    const { id, name, settings } = family
    const plan = {
      ...inputs,
      directory: this.tree.directory.path,
      family: { id, name, settings },
      snapshots: this.tree.snapshots.sequences(),
      watchedSince: this.tree.snapshots.watchedSince,
      lastSequence: this.tree.sequence,
      now: nowInSeconds(),
      fileNumbers: this.fileNumbers.cell,
      cancelled: cancellation.flag,
      entriesRead: cancellation.entriesRead,
    }
    return this.workers.run(plan, inputBytes)
  }

  /** All or nothing. `shared` is about the whole database. */
  *install(changes: FamilyChange[], shared?: VersionEdit): Steps {
    const { families } = this.manifest.state
    // The manifest must not name a file whose name could still be lost.
    yield* this.tree.directory.sync()
    let live: FamilyChange[] = []
    const edits = (): VersionEdit[] => {
      live = changes.filter(({ family }) => families.has(family.id))
      const own = live.map(({ family, edit }) => ({ ...edit, familyId: family.id }))
      return shared ? [...own.slice(0, -1), { ...own.at(-1), ...shared }] : own
    }
    yield* this.manifest.commit(edits, () => {
      // Ingested tables become visible with their sequence.
      this.tree.sequence = Math.max(this.tree.sequence, shared?.lastSequence ?? 0)
      for (const { family, flushed } of live) {
        const state = families.get(family.id)
        if (state) family.install(this.tree.versionOf(state, family.order), flushed)
      }
    })
    for (const change of changes) if (!live.includes(change)) this.discardOutputs(change.edit)
    this.tree.advanced.fire()
    this.onInstalled()
  }

  private discardOutputs({ added = [], addedBlobs = [] }: VersionEdit): void {
    // A table that was only to move is its holders' to discard.
    for (const { meta } of added)
      if (!this.tree.files.holds(meta.number)) this.cleaner.discard(fileName('table', meta.number))
    for (const { number } of addedBlobs) this.cleaner.discard(fileName('blob', number))
  }
}

export function editOf({ tables, addedBlobs, blobGarbage }: JobResult, level: number): VersionEdit {
  return { added: tables.map((meta) => ({ level, meta })), addedBlobs, blobGarbage }
}

export function bytesAddedBy({ added = [], addedBlobs = [] }: VersionEdit): number {
  return sumOf(added, ({ meta }) => meta.size) + sumOf(addedBlobs, blobFileSize)
}
