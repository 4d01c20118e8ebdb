import { dirname, join } from 'node:path'
import { Region, Slice } from '../base/bytes.js'
import { corruption, ioError, systemCode } from '../base/errors.js'
import type { Steps } from '../base/steps.js'
import { type FileKind, type NumberedFile, parseFileName } from './file-names.js'
import type { FileSystem } from './file-system.js'
import { attempt, attemptIo, FileReader, FileWriter } from './files.js'

const COPY_BYTES = 1024 * 1024

/** One directory of a file system. Every failure is a VarveError that names the file. */
export class Directory {
  constructor(
    readonly fs: FileSystem,
    /** Absolute. */
    readonly path: string,
  ) {}

  pathOf(name: string): string {
    return join(this.path, name)
  }

  child(name: string): Directory {
    return new Directory(this.fs, this.pathOf(name))
  }

  exists(): boolean {
    return attempt('look up', this.path, () => this.fs.stat(this.path)) !== undefined
  }

  isDirectory(): boolean {
    return attempt('look up', this.path, () => this.fs.stat(this.path))?.isDirectory ?? false
  }

  /** Undefined if there is no such file. */
  sizeOf(name: string): number | undefined {
    const path = this.pathOf(name)
    return attempt('look up', path, () => this.fs.stat(path))?.size
  }

  list(): string[] {
    return attempt('list', this.path, () => this.fs.list(this.path))
  }

  /** The database's numbered files, or those of one kind, lowest number first. */
  numberedFiles(kind?: FileKind): NumberedFile[] {
    return this.list()
      .flatMap((name) => parseFileName(name) ?? [])
      .filter((file) => kind === undefined || file.kind === kind)
      .sort((a, b) => a.number - b.number)
  }

  /** Above that of every file here, listed or not. */
  firstFreeNumber(): number {
    return (this.numberedFiles().at(-1)?.number ?? 0) + 1
  }

  create(name: string): FileWriter {
    const path = this.pathOf(name)
    return attempt('create', path, () => new FileWriter(path, this.fs.createFile(path)))
  }

  /** For a file that must be there: its absence is damage. */
  open(name: string): FileReader {
    const path = this.pathOf(name)
    try {
      return new FileReader(path, this.fs.openFile(path))
    } catch (error) {
      throw systemCode(error) === 'ENOENT' ? corruption(path, 'the file is missing') : ioError('open', path, error)
    }
  }

  withFile<T>(name: string, use: (file: FileReader) => T): T {
    const file = this.open(name)
    try {
      return use(file)
    } finally {
      file.close()
    }
  }

  readAll(name: string): Slice {
    return this.withFile(name, (file) => {
      const region = Region.allocate(file.size())
      return new Slice(region, 0, file.readUpTo(region, region.length, 0))
    })
  }

  /** A new file, synced. Its name is not, until `sync`. */
  *write(name: string, contents: Slice): Steps {
    const file = this.create(name)
    try {
      file.append(contents)
      yield* file.sync()
    } finally {
      file.close()
    }
  }

  /** Gives `name` these contents whole or not at all, for good. */
  *replace(name: string, contents: string, temporaryName: string): Steps {
    yield* this.write(temporaryName, Slice.over(Buffer.from(contents)))
    this.rename(temporaryName, name)
    yield* this.sync()
  }

  rename(name: string, newName: string, into: Directory = this): void {
    attempt('rename', this.pathOf(name), () => this.fs.rename(this.pathOf(name), into.pathOf(newName)))
  }

  /** Gives a finished file a second name in `target`: a hard link where that is possible, else a synced copy. */
  *linkOrCopy(name: string, target: Directory, newName = name): Steps {
    try {
      this.fs.link(this.pathOf(name), target.pathOf(newName))
    } catch {
      yield* this.copy(name, target, newName)
    }
  }

  *copy(name: string, target: Directory, newName = name): Steps {
    const source = this.open(name)
    let copy: FileWriter | undefined
    try {
      copy = target.create(newName)
      for (const size = source.size(); copy.size < size; ) {
        copy.append(yield* source.readSteps(Math.min(size - copy.size, COPY_BYTES), copy.size))
      }
      yield* copy.sync()
    } finally {
      source.close()
      copy?.close()
    }
  }

  /** Succeeds if the file is gone already. */
  *remove(name: string): Steps {
    const path = this.pathOf(name)
    try {
      yield* attemptIo(
        'remove',
        path,
        () => this.fs.removeAsync(path),
        () => this.fs.remove(path),
      )
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw error
    }
  }

  sync(): Steps {
    return attemptIo(
      'sync',
      this.path,
      () => this.fs.syncDirectoryAsync(this.path),
      () => this.fs.syncDirectory(this.path),
    )
  }

  /** Creates it and its parents, where they are missing. */
  make(): void {
    if (this.exists()) return
    this.parent()?.make()
    try {
      this.fs.makeDirectory(this.path)
    } catch (error) {
      if (systemCode(error) !== 'EEXIST') throw ioError('create', this.path, error)
    }
  }

  /** Makes the whole path survive power loss: a process that was killed may have made any part of it. */
  *syncAncestors(): Steps {
    for (let ancestor = this.parent(); ancestor; ancestor = ancestor.parent()) {
      try {
        yield* ancestor.sync()
      } catch (error) {
        // Nothing was made in a directory that we may not touch.
        if (!['EACCES', 'EPERM', 'EROFS'].includes(systemCode(error) ?? '')) throw error
      }
    }
  }

  moveTo(target: Directory): void {
    attempt('rename', this.path, () => this.fs.rename(this.path, target.path))
  }

  /** It must be empty. */
  removeSelf(): void {
    attempt('remove', this.path, () => this.fs.removeDirectory(this.path))
  }

  parent(): Directory | undefined {
    const path = dirname(this.path)
    return path === this.path ? undefined : new Directory(this.fs, path)
  }
}
