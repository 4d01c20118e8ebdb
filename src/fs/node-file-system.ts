import * as fs from 'node:fs'
import { systemCode } from '../base/errors.js'
import { sleep } from '../base/steps.js'
import type { FileSystem, ReadableFile, WritableFile } from './file-system.js'
import { tryLockDirectory } from './lock.js'

const IS_WINDOWS = process.platform === 'win32'

type Callback<T> = (error: unknown, result?: T) => void

function calledBack<T>(start: (callback: Callback<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => start((error, result) => (error ? reject(error) : resolve(result as T))))
}

/** Puts off closing while the thread pool uses it: by then its number could name another file. */
class Descriptor {
  private users = 0
  private closed = false

  constructor(readonly fd: number) {}

  async useAsync<T>(start: (callback: Callback<T>) => void): Promise<T> {
    this.users++
    try {
      return await calledBack(start)
    } finally {
      if (--this.users === 0 && this.closed) fs.closeSync(this.fd)
    }
  }

  close(): void {
    if (this.closed) return
    this.closed = true
    if (this.users === 0) fs.closeSync(this.fd)
  }
}

class NodeWritableFile implements WritableFile {
  private readonly main: Descriptor
  /**
   * The kernel reports a failed write-back once per descriptor. With one for each kind of sync, a
   * blocking sync cannot succeed because an overlapping asynchronous one took its error.
   */
  private background: Descriptor | undefined

  constructor(private readonly path: string) {
    this.main = new Descriptor(fs.openSync(path, 'wx'))
  }

  write(bytes: Uint8Array, offset: number, length: number, position: number): number {
    return fs.writeSync(this.main.fd, bytes, offset, length, position)
  }

  sync(): void {
    fs.fdatasyncSync(this.main.fd)
  }

  async syncAsync(): Promise<void> {
    this.background ??= new Descriptor(fs.openSync(this.path, 'r+'))
    const { fd } = this.background
    await this.background.useAsync((done) => fs.fdatasync(fd, done))
  }

  close(): void {
    this.background?.close()
    this.main.close()
  }
}

class NodeReadableFile implements ReadableFile {
  private readonly descriptor: Descriptor

  constructor(path: string) {
    this.descriptor = new Descriptor(fs.openSync(path, 'r'))
  }

  size(): number {
    return fs.fstatSync(this.descriptor.fd).size
  }

  read(bytes: Uint8Array, offset: number, length: number, position: number): number {
    return fs.readSync(this.descriptor.fd, bytes, offset, length, position)
  }

  readAsync(bytes: Uint8Array, offset: number, length: number, position: number): Promise<number> {
    return this.descriptor.useAsync((done) => fs.read(this.descriptor.fd, bytes, offset, length, position, done))
  }

  close(): void {
    this.descriptor.close()
  }
}

/** On Windows, scanners and indexers hold files for a moment, and renames and removals fail meanwhile. */
function retryWhileHeld(call: () => void): void {
  for (let waitMs = 1; ; waitMs *= 2) {
    try {
      call()
      return
    } catch (error) {
      if (!IS_WINDOWS || waitMs > 512 || !['EPERM', 'EBUSY', 'EACCES'].includes(systemCode(error) ?? '')) throw error
      sleep(waitMs).block()
    }
  }
}

/** Some file systems cannot sync a directory, and say so with these codes. */
function throwUnlessUnsupported(error: unknown): void {
  if (!['EINVAL', 'ENOTSUP'].includes(systemCode(error) ?? '')) throw error
}

export const nodeFileSystem: FileSystem = {
  createFile: (path) => new NodeWritableFile(path),
  openFile: (path) => new NodeReadableFile(path),
  list: (path) => fs.readdirSync(path),
  rename: (from, to) => retryWhileHeld(() => fs.renameSync(from, to)),
  link: (from, to) => fs.linkSync(from, to),
  remove: (path) => retryWhileHeld(() => fs.unlinkSync(path)),
  removeAsync: (path) => calledBack((done) => fs.unlink(path, done)),
  makeDirectory: (path) => void fs.mkdirSync(path),
  removeDirectory: (path) => fs.rmdirSync(path),
  tryLock: tryLockDirectory,

  stat(path) {
    const stats = fs.statSync(path, { throwIfNoEntry: false })
    return stats && { size: stats.size, isDirectory: stats.isDirectory() }
  },

  syncDirectory(path) {
    if (IS_WINDOWS) return
    const fd = fs.openSync(path, 'r')
    try {
      fs.fsyncSync(fd)
    } catch (error) {
      throwUnlessUnsupported(error)
    } finally {
      fs.closeSync(fd)
    }
  },

  async syncDirectoryAsync(path) {
    if (IS_WINDOWS) return
    const fd = fs.openSync(path, 'r')
    try {
      await calledBack((done) => fs.fsync(fd, done)).catch(throwUnlessUnsupported)
    } finally {
      fs.closeSync(fd)
    }
  },
}
