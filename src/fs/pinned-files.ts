// A directory that another process is changing, as it was at one moment. Its files are held open, so they
// stay readable after the writer removes them, and those that grow keep the length that they had.

import { basename } from 'node:path'
import { ioError, systemCode, VarveError } from '../base/errors.js'
import { Directory } from './directory.js'
import { CURRENT, isListedKind, OPTIONS_COPY, parseFileName } from './file-names.js'
import type { FileSystem, ReadableFile } from './file-system.js'
import { closeQuietly, FileReader } from './files.js'

interface Pin {
  /** Missing for a table that there was no descriptor left for. */
  file: ReadableFile | undefined
  /** Missing for an open table: it may be unfinished when it is pinned, but is not read until it is finished. */
  size: number | undefined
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

  constructor(
    private readonly live: Directory,
    /** Asks whoever reads through `directory` to close what they can. */
    private readonly onShortage: () => void,
    /** How much of a log is written. Its size says too much if the writer has yet to fill its end. */
    private readonly lengthOfLog: (file: FileReader) => number,
  ) {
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
   * Takes a new moment. Returns false if the writer changed the manifest or its files meanwhile, since
   * some may then have gone before they were opened. Tables of earlier moments stay until `unpin`.
   */
  capture(): boolean {
    try {
      return this.pinAll()
    } catch (error) {
      if (!['EMFILE', 'ENFILE'].includes(systemCode(error) ?? '')) throw error
      this.giveUpTables()
      return this.pinAll()
    }
  }

  unpin(name: string): void {
    closeQuietly(this.pins.get(name)?.file)
    this.pins.delete(name)
  }

  close(): void {
    for (const name of [...this.pins.keys()]) this.unpin(name)
  }

  private pinAll(): boolean {
    for (const name of [...this.pins.keys()]) if (!isImmutable(name)) this.unpin(name)
    const before = this.manifestState()
    const names = this.listLive()
    const changing = names.filter((name) => !isImmutable(name))
    for (const name of changing) this.pin(name)
    // A listing is not of one instant: it can miss a log and have the next, or miss both OPTIONS files.
    if (this.listLive().some((name) => !isImmutable(name) && !this.pins.has(name))) return false
    for (const name of names) if (isImmutable(name) && !this.pins.get(name)?.file) this.pin(name)
    return this.manifestState() === before
  }

  private listLive(): string[] {
    return this.live.list().filter(isPartOfDatabase)
  }

  /** Changes with every edit. */
  private manifestState(): string {
    const { live } = this
    if (live.sizeOf(CURRENT) === undefined) return ''
    const name = live.readAll(CURRENT).toText().trim()
    return `${name} ${parseFileName(name) && live.sizeOf(name)}`
  }

  private pin(name: string): void {
    const path = this.live.pathOf(name)
    const pin: Pin = { file: undefined, size: undefined }
    try {
      if (this.hasSpareDescriptors || !isImmutable(name)) pin.file = this.live.fs.openFile(path)
      else pin.size = this.live.fs.stat(path)?.size
      if (pin.file && parseFileName(name)?.kind === 'log') pin.size = this.lengthOfLog(new FileReader(path, pin.file))
      else if (!isImmutable(name)) pin.size = pin.file?.size()
    } catch (error) {
      closeQuietly(pin.file)
      if (systemCode(error) === 'ENOENT') return
      throw ioError('open', path, error)
    }
    this.pins.set(name, pin)
  }

  private giveUpTables(): void {
    this.hasSpareDescriptors = false
    this.onShortage()
    for (const [name, pin] of this.pins) {
      if (!isImmutable(name)) continue
      closeQuietly(pin.file)
      pin.file = undefined
    }
  }

  private statOf(name: string): ReturnType<FileSystem['stat']> {
    const pin = this.pins.get(name)
    const size = pin?.size ?? pin?.file?.size()
    return size === undefined ? undefined : { size, isDirectory: false }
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
    const within = (length: number, position: number): number =>
      pin.size === undefined ? length : Math.max(0, Math.min(length, pin.size - position))
    file()
    return {
      size: () => pin.size ?? file().size(),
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
