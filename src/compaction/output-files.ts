import type { Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { type FileKind, type FileNumbers, fileName } from '../fs/file-names.js'
import type { FileWriter } from '../fs/files.js'

/** The files that a job creates: synced as they are finished, or all removed if it fails. */
export class OutputFiles {
  private readonly created = new Map<string, FileWriter>()
  private readonly unsynced: FileWriter[] = []

  constructor(
    private readonly directory: Directory,
    private readonly numbers: FileNumbers,
  ) {}

  get needsSync(): boolean {
    return this.unsynced.length > 0
  }

  create(kind: FileKind): { number: number; file: FileWriter } {
    const number = this.numbers.take()
    const name = fileName(kind, number)
    const file = this.directory.create(name)
    this.created.set(name, file)
    return { number, file }
  }

  finish(file: FileWriter): void {
    this.unsynced.push(file)
  }

  *sync(): Steps {
    for (const file of this.unsynced.splice(0)) {
      yield* file.sync()
      file.close()
    }
  }

  /** Leaves behind what it cannot remove: the next sweep of the directory takes that. */
  *abandon(): Steps {
    for (const file of this.created.values()) file.close()
    try {
      for (const name of this.created.keys()) yield* this.directory.remove(name)
    } catch {}
  }
}
