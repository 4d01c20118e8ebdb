import { EMPTY_REGION, Region, Slice } from '../base/bytes.js'
import { systemCode } from '../base/errors.js'
import type { Directory } from './directory.js'
import type { FileReader } from './files.js'
import type { Prefetch } from './prefetch.js'

const SCRATCH_BYTES = 64 * 1024

/** Keeps at most `limit` of a directory's finished files open, preferring those read lately. */
export class OpenFiles {
  /** While set, reads come from here and never from the disk. */
  prefetch: Prefetch | undefined
  private readonly open = new Set<PooledFile>()
  private scratch = EMPTY_REGION

  constructor(
    readonly directory: Directory,
    private readonly limit: number,
  ) {}

  closeAll(): void {
    for (const file of this.open) file.close()
  }

  admit(file: PooledFile): FileReader {
    for (const oldest of this.open) {
      if (this.open.size < this.limit) break
      this.open.delete(oldest)
      if (oldest.wasRead) this.open.add(oldest)
      else oldest.close()
      oldest.wasRead = false
    }
    const reader = this.openDespiteShortage(file.name)
    this.open.add(file)
    return reader
  }

  forget(file: PooledFile): void {
    this.open.delete(file)
  }

  scratchFor(length: number): Region {
    if (length > SCRATCH_BYTES) return Region.allocate(length)
    if (this.scratch === EMPTY_REGION) this.scratch = Region.allocate(SCRATCH_BYTES)
    return this.scratch
  }

  private openDespiteShortage(name: string): FileReader {
    try {
      return this.directory.open(name)
    } catch (error) {
      if (!['EMFILE', 'ENFILE'].includes(systemCode(error) ?? '') || this.open.size === 0) throw error
      this.closeAll()
      return this.directory.open(name)
    }
  }
}

/** A file that never changes, opened whenever it is needed. */
export class PooledFile {
  readonly path: string
  wasRead = false
  private current: FileReader | undefined
  private readonly result = new Slice()

  constructor(
    readonly pool: OpenFiles,
    readonly name: string,
    readonly size: number,
  ) {
    this.path = pool.directory.pathOf(name)
  }

  get isPrefetching(): boolean {
    return this.pool.prefetch !== undefined
  }

  reader(): FileReader {
    this.wasRead = true
    this.current ??= this.pool.admit(this)
    return this.current
  }

  /** Valid until the next read of any file in the pool, or into `room`, which is used if it is large enough. */
  read(position: number, length: number, room = EMPTY_REGION): Slice {
    if (this.pool.prefetch) return this.pool.prefetch.take(this, position, length)
    const target = length <= room.length ? room : this.pool.scratchFor(length)
    this.reader().read(target, length, position)
    // A large result must not stay alive for as long as this file does.
    return length > SCRATCH_BYTES ? new Slice(target, 0, length) : this.result.point(target, 0, length)
  }

  close(): void {
    this.current?.close()
    this.current = undefined
    this.pool.forget(this)
  }
}
