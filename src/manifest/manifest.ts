import { invariant } from '../base/errors.js'
import { Mutex, type Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { CURRENT, type FileNumbers, fileName } from '../fs/file-names.js'
import { LogWriter } from '../wal/log-writer.js'
import type { ManifestState } from './manifest-state.js'
import { encodeEdit, type VersionEdit } from './version-edit.js'

/** A manifest starts over once it is this many times what its live state takes, and not tiny. */
const GROWTH_LIMIT = 4
const SMALLEST_ROLLED_BYTES = 16 * 1024

/** Keeps the manifest's file and its state in step. An edit is in force once it is synced. */
export class Manifest {
  private writer: LogWriter | undefined
  private rollAtBytes = 0
  /** After a failure, the file may or may not hold the last edit. Only a new file settles that. */
  private failure: unknown
  private readonly writing = new Mutex()

  constructor(
    private readonly directory: Directory,
    private readonly fileNumbers: FileNumbers,
    readonly state: ManifestState,
    /** The manifest that CURRENT names. */
    public name: string | undefined,
    private readonly discard: (name: string) => void,
  ) {}

  /** Puts the edits in force, all or none. `install` runs at that moment, before any other commit. */
  commit(edits: () => VersionEdit[], install: () => void): Steps {
    return this.writing.run(this.guarded(this.append(edits, install)))
  }

  /** Starts a new file that holds just the state. */
  roll(): Steps {
    return this.writing.run(this.guarded(this.writeNewFile()))
  }

  close(): void {
    this.writer?.file.close()
  }

  private *guarded(steps: Steps): Steps {
    try {
      yield* steps
    } catch (error) {
      this.failure = error
      throw error
    }
  }

  private *append(makeEdits: () => VersionEdit[], install: () => void): Steps {
    if (this.failure) throw this.failure
    if (this.writer && this.writer.length >= this.rollAtBytes) yield* this.writeNewFile()
    const { writer } = this
    invariant(writer, 'the manifest is open')
    const edits = makeEdits().map((edit, i, all) => ({
      ...edit,
      nextFileNumber: this.fileNumbers.next,
      ...(all.length > 1 && { remaining: all.length - 1 - i }),
    }))
    if (edits.length === 0) return
    yield* writeDurably(writer, edits)
    for (const edit of edits) this.state.apply(edit, writer.file.path)
    install()
  }

  private *writeNewFile(): Steps {
    const name = fileName('manifest', this.fileNumbers.take())
    const temporaryName = fileName('temporary', this.fileNumbers.take())
    this.close()
    this.writer = new LogWriter(this.directory.create(name))
    this.state.nextFileNumber = this.fileNumbers.next
    yield* writeDurably(this.writer, this.state.toEdits())
    // CURRENT must not reach the disk before the names that it leads to.
    yield* this.directory.sync()
    yield* this.directory.replace(CURRENT, `${name}\n`, temporaryName)
    if (this.name) this.discard(this.name)
    this.name = name
    this.rollAtBytes = Math.max(SMALLEST_ROLLED_BYTES, this.writer.length * GROWTH_LIMIT)
    this.failure = undefined
  }
}

function* writeDurably(writer: LogWriter, edits: VersionEdit[]): Steps {
  for (const edit of edits) writer.add(encodeEdit(edit))
  writer.write()
  yield* writer.file.sync()
  // From now on, a flaw in those edits is damage and not a torn write.
  writer.add(encodeEdit({ syncedLength: writer.length }))
  writer.write()
}
