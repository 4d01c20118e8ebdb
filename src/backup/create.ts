import { Slice } from '../base/bytes.js'
import { sumOf } from '../base/lists.js'
import { runAsync, type Steps } from '../base/steps.js'
import { discardDirectory } from '../engine/checkpoint.js'
import type { Engine } from '../engine/engine.js'
import type { Frozen } from '../engine/frozen.js'
import { Progress, type Task } from '../engine/task.js'
import type { Directory } from '../fs/directory.js'
import { type BackupFile, formatMeta } from './backup-meta.js'
import { type Backup, type BackupStore, PRIVATE, SHARED } from './backup-store.js'
import { checksumOf, transfer } from './transfer.js'

/** Only one backup runs in a directory at a time, and it copies one file at a time. */
const UNFINISHED = '.unfinished.tmp'

/**
 * The checksums of each handle's files, by name. A name means one file only within one handle: a restored
 * database gives the same numbers to other contents. So a new handle reads its files to recognise them.
 */
const knownChecksums = new WeakMap<Engine, Map<string, number>>()

export async function createBackup(engine: Engine, store: BackupStore, task: Task): Promise<Backup> {
  const progress = new Progress(task)
  engine.checkOpen()
  progress.check()
  return await store.alone(() => {
    progress.check()
    return engine.withFrozen((frozen) => {
      const checksums = new Map([...(knownChecksums.get(engine) ?? [])].filter(([name]) => frozen.finished.has(name)))
      knownChecksums.set(engine, checksums)
      return runAsync(new BackupWriter(store, frozen, checksums, progress).write())
    })
  })
}

class BackupWriter {
  private readonly id: number
  private readonly shared: Directory
  private readonly own: Directory

  constructor(
    private readonly store: BackupStore,
    private readonly frozen: Frozen,
    private readonly checksums: Map<string, number>,
    private readonly progress: Progress,
  ) {
    this.id = (store.ids().at(-1) ?? 0) + 1
    this.shared = store.root.child(SHARED)
    this.own = store.root.child(`${PRIVATE}/${this.id}`)
  }

  /** What a failure leaves in the shared directory is whole, and serves the next attempt. */
  public *write(): Steps<Backup> {
    const { id, store, frozen, shared, own, progress } = this
    const seconds = Math.floor(Date.now() / 1000)
    progress.totalBytes = sumOf([...frozen.finished.values()], (size) => size)
    progress.totalBytes += sumOf([...frozen.contents.values()], ({ length }) => length)
    yield* this.clearUp()
    for (const directory of [shared, own, store.metas]) directory.make()
    try {
      const files = [...(yield* this.shareFinished()), ...(yield* this.writeOwn())]
      yield* shared.sync()
      yield* own.sync()
      yield* own.syncAncestors()
      progress.check()
      yield* store.metas.replace(String(id), formatMeta({ seconds, sequence: frozen.sequence, files }), UNFINISHED)
    } catch (error) {
      if (!store.ids().includes(id)) yield* this.clearUp()
      throw error
    }
    progress.finish()
    return store.describe(id)
  }

  private *clearUp(): Steps {
    yield* discardDirectory(this.own)
    for (const directory of [this.shared, this.store.metas]) yield* directory.remove(UNFINISHED)
  }

  private *shareFinished(): Steps<BackupFile[]> {
    const { frozen, shared, checksums, progress } = this
    const lookalikes = new Set(shared.list().map((name) => name.replace(/_\d+_/, '_0_')))
    const files: BackupFile[] = []
    for (const [name, size] of frozen.finished) {
      const source = { directory: frozen.directory, name }
      const sharedName = (checksum: number): string => name.replace('.', `_${checksum}_${size}.`)
      let checksum = checksums.get(name)
      const mustRead = checksum === undefined && lookalikes.has(sharedName(0))
      if (mustRead) checksum = yield* transfer(source, size, progress)
      if (checksum === undefined || shared.sizeOf(sharedName(checksum)) !== size) {
        if (mustRead) progress.totalBytes += size
        checksum = yield* transfer(source, size, progress, { directory: shared, name: UNFINISHED })
        shared.rename(UNFINISHED, sharedName(checksum))
      } else if (!mustRead) progress.advance(size)
      checksums.set(name, checksum)
      files.push({ path: `${SHARED}/${sharedName(checksum)}`, checksum })
    }
    return files
  }

  private *writeOwn(): Steps<BackupFile[]> {
    const files: BackupFile[] = []
    for (const [name, bytes] of this.frozen.contents) {
      const contents = Slice.over(bytes)
      yield* this.own.write(name, contents)
      files.push({ path: `${PRIVATE}/${this.id}/${name}`, checksum: checksumOf(contents) })
      this.progress.advance(bytes.length)
    }
    return files
  }
}
