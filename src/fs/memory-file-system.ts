import { parse, resolve, sep } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { invalidArgument } from '../base/errors.js'
import type { FileSystem, LockAttempt, ReadableFile, WritableFile } from './file-system.js'
import { MemoryFile } from './memory-file.js'
import { MemoryReadableFile, MemoryWritableFile, systemError } from './memory-handles.js'
import { Random } from './memory-random.js'
import { type Directory, type Entry, type Inode, MemoryTree } from './memory-tree.js'

/**
 * For in-memory databases, and for crash-testing an engine built on this one. It promises no more than
 * POSIX does: syncing a file does not sync its name, and what a failed sync left dirty may never reach
 * the disk, even if a later sync succeeds. An `...Async` call takes effect on a later turn of the event loop.
 */
export class MemoryFileSystem implements FileSystem {
  /**
   * Called before each operation takes effect, with the name of the blocking method, such as 'write' or
   * 'syncDirectory'. A rename or a link gives its new path. Throw to fail it: a write that fails with
   * ENOSPC lands in part. Call `crash` to capture this instant.
   */
  onOperation?: (operation: string, path: string) => void
  /** @internal What an `...Async` call waits for. Uneven delays let such calls overtake each other. */
  asyncDelay: () => Promise<unknown> = () => nextTurn()

  private tree = new MemoryTree()
  private readonly locked = new Set<Directory>()

  /**
   * The disk after power loss now: all that was synced, and a seeded, possibly torn share of the rest.
   * The copy is unlocked and has no `onOperation`. This file system carries on unchanged.
   */
  crash(seed: number): MemoryFileSystem {
    if (!Number.isInteger(seed)) throw invalidArgument(`The seed of a crash must be an integer, not ${String(seed)}.`)
    const copy = new MemoryFileSystem()
    copy.tree = this.tree.afterPowerLoss(new Random(seed))
    return copy
  }

  createFile(path: string): WritableFile {
    this.onOperation?.('createFile', path)
    const file = new MemoryFile()
    this.add(path, file)
    return new MemoryWritableFile(this, path, file)
  }

  openFile(path: string): ReadableFile {
    this.onOperation?.('openFile', path)
    return new MemoryReadableFile(this, path, this.fileAt(path))
  }

  stat(path: string): { size: number; isDirectory: boolean } | undefined {
    this.onOperation?.('stat', path)
    const inode = this.find(namesIn(path), path)
    if (inode instanceof MemoryFile) return { size: inode.visible.size, isDirectory: false }
    return inode && { size: 0, isDirectory: true }
  }

  list(path: string): string[] {
    this.onOperation?.('list', path)
    // Newest first, which shows up a caller that counts on the order.
    return [...this.directoryAt(path).keys()].reverse()
  }

  rename(from: string, to: string): void {
    this.onOperation?.('rename', to)
    const source = this.entryAt(from)
    const target = this.entryAt(to)
    if (!source.inode) throw systemError('ENOENT', from)
    if (source.inode === target.inode) return
    if (source.inode instanceof MemoryFile) {
      if (target.inode) this.fileAt(to)
    } else {
      if (resolve(to).startsWith(resolve(from) + sep)) throw systemError('EINVAL', to)
      if (target.inode) this.checkEmpty(to)
    }
    this.tree.change({ ...source, inode: undefined }, { ...target, inode: source.inode })
  }

  link(from: string, to: string): void {
    this.onOperation?.('link', to)
    this.add(to, this.fileAt(from))
  }

  remove(path: string): void {
    this.onOperation?.('remove', path)
    this.fileAt(path)
    this.unlink(path)
  }

  async removeAsync(path: string): Promise<void> {
    await this.asyncDelay()
    this.remove(path)
  }

  makeDirectory(path: string): void {
    this.onOperation?.('makeDirectory', path)
    this.add(path, new Map())
  }

  removeDirectory(path: string): void {
    this.onOperation?.('removeDirectory', path)
    this.checkEmpty(path)
    this.unlink(path)
  }

  syncDirectory(path: string): void {
    this.onOperation?.('syncDirectory', path)
    this.tree.beginSync(this.directoryAt(path))()
  }

  async syncDirectoryAsync(path: string): Promise<void> {
    const finish = this.tree.beginSync(this.directoryAt(path))
    await this.asyncDelay()
    this.onOperation?.('syncDirectory', path)
    finish()
  }

  async tryLock(path: string): Promise<LockAttempt> {
    await this.asyncDelay()
    this.onOperation?.('tryLock', path)
    const directory = this.directoryAt(path)
    if (this.locked.has(directory)) return { acquired: false, holder: `this process (${process.pid})` }
    this.locked.add(directory)
    let held = true
    const release = async (): Promise<void> => {
      if (held) this.locked.delete(directory)
      held = false
    }
    return { acquired: true, release }
  }

  private add(path: string, inode: Inode): void {
    const entry = this.entryAt(path)
    if (entry.inode) throw systemError('EEXIST', path)
    this.tree.change({ ...entry, inode })
  }

  private unlink(path: string): void {
    this.tree.change({ ...this.entryAt(path), inode: undefined })
  }

  private checkEmpty(path: string): void {
    if (this.directoryAt(path).size > 0) throw systemError('ENOTEMPTY', path)
  }

  private fileAt(path: string): MemoryFile {
    const inode = this.find(namesIn(path), path)
    if (!(inode instanceof MemoryFile)) throw systemError(inode ? 'EISDIR' : 'ENOENT', path)
    return inode
  }

  private directoryAt(path: string, names = namesIn(path)): Directory {
    const inode = this.find(names, path)
    if (!(inode instanceof Map)) throw systemError(inode ? 'ENOTDIR' : 'ENOENT', path)
    return inode
  }

  private entryAt(path: string): Entry {
    const names = namesIn(path)
    const name = names.pop()
    if (name === undefined) throw systemError('EEXIST', path)
    const directory = this.directoryAt(path, names)
    return { directory, name, inode: directory.get(name) }
  }

  private find(names: readonly string[], path: string): Inode | undefined {
    let inode: Inode | undefined = this.tree.root
    for (const name of names) {
      if (inode instanceof MemoryFile) throw systemError('ENOTDIR', path)
      inode = inode?.get(name)
    }
    return inode
  }
}

function namesIn(path: string): string[] {
  const absolute = resolve(path)
  return absolute.slice(parse(absolute).root.length).split(sep).filter(Boolean)
}
