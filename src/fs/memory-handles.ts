import { systemCode } from '../base/errors.js'
import type { ReadableFile, WritableFile } from './file-system.js'
import type { MemoryFile } from './memory-file.js'

const MEANINGS = {
  EBADF: 'the file is closed',
  EEXIST: 'the path is taken',
  EINVAL: 'the arguments do not fit together',
  EISDIR: 'it is a directory',
  ENOENT: 'no such file or directory',
  ENOTDIR: 'not a directory',
  ENOTEMPTY: 'the directory is not empty',
}

export function systemError(code: keyof typeof MEANINGS, path: string): Error {
  return Object.assign(new Error(`${code}: ${MEANINGS[code]}, '${path}'`), { code, path })
}

/** What an open file needs of its file system. */
interface Host {
  onOperation?: (operation: string, path: string) => void
  asyncDelay(): Promise<unknown>
}

class Handle {
  private closed = false

  constructor(
    private readonly host: Host,
    private readonly path: string,
    protected readonly file: MemoryFile,
  ) {}

  close(): void {
    if (this.closed) return
    // As in POSIX, a close that fails has closed the file all the same.
    this.closed = true
    this.announce('close')
  }

  protected announce(operation: string): void {
    this.host.onOperation?.(operation, this.path)
  }

  protected later<T>(call: () => T): Promise<T> {
    return this.host.asyncDelay().then(call)
  }

  protected checkOpen(): void {
    if (this.closed) throw systemError('EBADF', this.path)
  }

  protected checkTransfer(bytes: Uint8Array, offset: number, length: number, position: number): void {
    this.checkOpen()
    const fits = offset >= 0 && length >= 0 && position >= 0 && offset + length <= bytes.length
    if (!fits) throw systemError('EINVAL', this.path)
  }
}

export class MemoryWritableFile extends Handle implements WritableFile {
  write(bytes: Uint8Array, offset: number, length: number, position: number): number {
    this.checkTransfer(bytes, offset, length, position)
    try {
      this.announce('write')
    } catch (error) {
      // A disk rarely fills up just between two writes.
      if (systemCode(error) === 'ENOSPC') this.file.write(bytes.subarray(offset, offset + (length >>> 1)), position)
      throw error
    }
    this.file.write(bytes.subarray(offset, offset + length), position)
    return length
  }

  sync(): void {
    this.beginSync()()
  }

  async syncAsync(): Promise<void> {
    return this.later(this.beginSync())
  }

  private beginSync(): () => void {
    this.checkOpen()
    const finish = this.file.beginSync()
    return () => {
      try {
        this.announce('sync')
      } catch (error) {
        this.file.failSync()
        throw error
      }
      finish()
    }
  }
}

export class MemoryReadableFile extends Handle implements ReadableFile {
  size(): number {
    this.checkOpen()
    this.announce('size')
    return this.file.visible.size
  }

  read(bytes: Uint8Array, offset: number, length: number, position: number): number {
    this.checkTransfer(bytes, offset, length, position)
    return this.transfer(bytes, offset, length, position)
  }

  async readAsync(bytes: Uint8Array, offset: number, length: number, position: number): Promise<number> {
    this.checkTransfer(bytes, offset, length, position)
    return this.later(() => this.transfer(bytes, offset, length, position))
  }

  private transfer(bytes: Uint8Array, offset: number, length: number, position: number): number {
    this.announce('read')
    return this.file.visible.read(bytes, offset, length, position)
  }
}
