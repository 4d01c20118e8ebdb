import type { Steps } from '../base/steps.js'
import type { JobInputs, JobResult } from '../compaction/job-plan.js'
import type { WorkerPool } from '../compaction/worker-pool.js'
import { type FileNumbers, fileName } from '../fs/file-names.js'
import type { Manifest } from '../manifest/manifest.js'
import type { VersionEdit } from '../manifest/version-edit.js'
import type { Cleaner } from './cleaner.js'
import type { Family } from './family.js'
import type { Tree } from './tree.js'

/** Lets a job be called off, in whichever thread it runs. */
export class Cancellation {
  readonly flag = new Int32Array(new SharedArrayBuffer(4))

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
    const { id, name, order, settings } = family
    const plan = {
      ...inputs,
      directory: this.tree.directory.path,
      family: { id, name, comparator: order.name, settings },
      snapshots: this.tree.snapshots.sequences(),
      lastSequence: this.tree.sequence,
      fileNumbers: this.fileNumbers.cell,
      cancelled: cancellation.flag,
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
      for (const { family, flushed } of live) {
        const state = families.get(family.id)
        if (state) family.install(this.tree.versionOf(state, family.order), flushed)
      }
    })
    for (const change of changes) if (!live.includes(change)) this.discardOutputs(change.edit)
    this.onInstalled()
  }

  private discardOutputs({ added = [] }: VersionEdit): void {
    for (const { meta } of added)
      if (!this.tree.holdsTable(meta.number)) this.cleaner.discard(fileName('table', meta.number))
  }
}
