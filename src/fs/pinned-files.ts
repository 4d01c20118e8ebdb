// A directory that another process is changing, as it was at one moment. Its files are held open, so they
// stay readable after the writer removes them, and those that grow keep the size that they had.

import { basename } from 'node:path'
import { systemCode, VarveError } from '../base/errors.js'
import { Directory } from './directory.js'
import { CURRENT, isListedKind, OPTIONS_COPY, parseFileName } from './file-names.js'
import type { FileSystem, ReadableFile } from './file-system.js'
import { attempt } from './files.js'

interface Pin {
  /** Missing for a table that there was no descriptor left for. */
  file: ReadableFile | undefined
  size: number
}

function isImmutable(name: string): boolean {
  return isListedKind(parseFileName(name)?.kind)
}

function isPartOfDatabase(name: string): boolean {
  const kind = parseFileName(name)?.kind
  return kind ? kind !== 'temporary' : name === CURRENT || name === OPTIONS_COPY
}

export class PinnedFiles {
  /** Reads the moment that `capture` took. It cannot write. */
  readonly directory: Directory
  private readonly pins = new Map<string, Pin>()
  private hasSpareDescriptors = true

  constructor(private readonly live: Directory) {
    const refuse = (): never => {
      throw new VarveError('VARVE_READ_ONLY', `The database at ${live.path} is open read-only.`)
    }
    const fs: FileSystem = {
      list: () => [...this.pins.keys()],
      stat: (path) => (path === live.path ? live.fs.stat(path) : this.statOf(basename(path))),
      openFile: (path) => this.openPinned(basename(path)),
      link: (from, to) => live.fs.link(from, to),
      ...{ createFile: refuse, rename: refuse, remove: refuse, removeAsync: refuse, tryLock: refuse },
      ...{ makeDirectory: refuse, removeDirectory: refuse, syncDirectory: refuse, syncDirectoryAsync: refuse },
    }
    this.directory = new Directory(fs, live.path)
  }

  /**
   * Takes a new moment. Returns false if the writer changed the manifest meanwhile, since files that it
   * lists may then have gone before they were opened. Tables of earlier moments stay until `unpin`.
   */
  capture(): boolean {
    const before = this.manifestState()
    for (const name of [...this.pins.keys()]) if (!isImmutable(name)) this.unpin(name)
    const names = this.live.list().filter(isPartOfDatabase)
    // The logs first and in order, before opening tables gives the writer time to move on.
    names.sort((a, b) => Number(isImmutable(a)) - Number(isImmutable(b)) || a.length - b.length || (a < b ? -1 : 1))
    const missed = names.filter((name) => !this.pin(name))
    // An OPTIONS file is replaced without a word to the manifest.
    return this.manifestState() === before && !missed.some((name) => parseFileName(name)?.kind === 'options')
  }

  unpin(name: string): void {
    this.pins.get(name)?.file?.close()
    this.pins.delete(name)
  }

  close(): void {
    for (const name of [...this.pins.keys()]) this.unpin(name)
  }

  /** Changes with every edit. */
  private manifestState(): string {
    const { live } = this
    if (live.sizeOf(CURRENT) === undefined) return ''
    const name = live.readAll(CURRENT).toText().trim()
    return `${name} ${parseFileName(name) && live.sizeOf(name)}`
  }

  private pin(name: string): boolean {
    const path = this.live.pathOf(name)
    const { fs } = this.live
    return attempt('open', path, () => {
      try {
        const wantsFile = this.hasSpareDescriptors || !isImmutable(name)
        const file = this.pins.get(name)?.file ?? (wantsFile ? fs.openFile(path) : undefined)
        const pin = { file, size: 0 }
        this.pins.set(name, pin)
        // Again for a table that was pinned already: it may have been unfinished then.
        pin.size = file ? file.size() : (fs.stat(path)?.size ?? 0)
        return true
      } catch (error) {
        if (systemCode(error) === 'ENOENT') return false
        if (!['EMFILE', 'ENFILE'].includes(systemCode(error) ?? '') || !this.hasSpareDescriptors) throw error
        this.giveUpTables()
        return this.pin(name)
      }
    })
  }

  private giveUpTables(): void {
    this.hasSpareDescriptors = false
    for (const [name, pin] of this.pins) {
      if (!isImmutable(name)) continue
      pin.file?.close()
      pin.file = undefined
    }
  }

  private statOf(name: string): ReturnType<FileSystem['stat']> {
    const pin = this.pins.get(name)
    return pin && { size: pin.size, isDirectory: false }
  }

  private openPinned(name: string): ReadableFile {
    const pin = this.pins.get(name)
    if (!pin) throw Object.assign(new Error('no such file'), { code: 'ENOENT' })
    let own: ReadableFile | undefined
    const file = (): ReadableFile => {
      if (pin.file) return pin.file
      own ??= this.openUnpinned(name)
      return own
    }
    const within = (length: number, position: number): number => Math.max(0, Math.min(length, pin.size - position))
    file()
    return {
      size: () => pin.size,
      read: (bytes, offset, length, position) => file().read(bytes, offset, within(length, position), position),
      readAsync: (bytes, offset, length, position) =>
        file().readAsync(bytes, offset, within(length, position), position),
      close: () => own?.close(),
    }
  }

  private openUnpinned(name: string): ReadableFile {
    const path = this.live.pathOf(name)
    try {
      return this.live.fs.openFile(path)
    } catch (error) {
      if (systemCode(error) !== 'ENOENT') throw error
      const advice =
        'This process has too few file descriptors to hold every table open. Call catchUp(), and read again.'
      throw new VarveError('VARVE_EXPIRED', `The writer has removed ${path}. ${advice}`)
    }
  }
}
