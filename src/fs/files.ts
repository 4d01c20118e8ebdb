// Open files as the engine wants them: whole reads and writes, and errors that name the file.

import { Region, Slice } from '../base/bytes.js'
import { corruption, ioError } from '../base/errors.js'
import { perform, type Steps } from '../base/steps.js'
import type { ReadableFile, WritableFile } from './file-system.js'

/** Below the largest transfer that every runtime takes in one call. */
const LARGEST_TRANSFER = 2 ** 30

export function attempt<T>(action: string, path: string, call: () => T): T {
  try {
    return call()
  } catch (error) {
    throw ioError(action, path, error)
  }
}

export function* attemptIo<T>(action: string, path: string, start: () => Promise<T>, block: () => T): Steps<T> {
  try {
    return yield* perform({ start, block })
  } catch (error) {
    throw ioError(action, path, error)
  }
}

/** What mattered was synced before, or is being given up, so a failure here changes nothing. */
export function closeQuietly(file: ReadableFile | WritableFile | undefined): void {
  try {
    file?.close()
  } catch {}
}

export class FileWriter {
  size = 0
  private isClosed = false
  /** Of a sync that a blocking one overtook, and nobody waited for. It may concern later writes too. */
  private lateFailure: { error: unknown } | undefined

  constructor(
    readonly path: string,
    private readonly file: WritableFile,
  ) {}

  append(bytes: Slice): void {
    this.writeAt(bytes, this.size)
    this.size += bytes.length
  }

  /** Makes the file longer than its contents. Later appends overwrite the zeros. */
  layZerosAhead(count: number): void {
    this.writeAt(Slice.over(new Uint8Array(count)), this.size)
  }

  *sync(): Steps {
    yield* attemptIo(
      'sync',
      this.path,
      async () => (this.isClosed ? undefined : this.file.syncAsync().catch((error) => this.failSync(error))),
      // It may have been given up, and closed, since this sync was first asked for.
      () => (this.isClosed ? undefined : this.file.sync()),
    )
    if (this.lateFailure) throw ioError('sync', this.path, this.lateFailure.error)
  }

  close(): void {
    this.isClosed = true
    closeQuietly(this.file)
  }

  private writeAt({ region, start, length }: Slice, position: number): void {
    try {
      // A disk that is filling up takes part of a write, and only refuses the next one.
      for (let done = 0; done < length; ) {
        const count = this.file.write(
          region.bytes,
          start + done,
          Math.min(length - done, LARGEST_TRANSFER),
          position + done,
        )
        if (count <= 0) throw new Error('the disk took no bytes')
        done += count
      }
    } catch (error) {
      throw ioError('write', this.path, error)
    }
  }

  private failSync(error: unknown): never {
    this.lateFailure ??= { error }
    throw error
  }
}

export class FileReader {
  private readsUnderWay = 0
  private isClosed = false

  constructor(
    readonly path: string,
    private readonly file: ReadableFile,
  ) {}

  size(): number {
    return attempt('read', this.path, () => this.file.size())
  }

  /** Fills the start of `target`, and returns the count: less than `length` only at the end of the file. */
  readUpTo(target: Region, length: number, position: number): number {
    let done = 0
    try {
      for (let count = 1; done < length && count > 0; done += count) {
        count = this.file.read(target.bytes, done, Math.min(length - done, LARGEST_TRANSFER), position + done)
      }
    } catch (error) {
      throw ioError('read', this.path, error)
    }
    return done
  }

  read(target: Region, length: number, position: number): void {
    this.expect(this.readUpTo(target, length, position), length, position)
  }

  async readAsync(length: number, position: number): Promise<Slice> {
    const target = Region.allocate(length)
    let done = 0
    this.readsUnderWay++
    try {
      for (let count = 1; done < length && count > 0; done += count) {
        count = await this.file.readAsync(
          target.bytes,
          done,
          Math.min(length - done, LARGEST_TRANSFER),
          position + done,
        )
      }
    } catch (error) {
      throw ioError('read', this.path, error)
    } finally {
      if (--this.readsUnderWay === 0 && this.isClosed) closeQuietly(this.file)
    }
    this.expect(done, length, position)
    return new Slice(target, 0, length)
  }

  readSteps(length: number, position: number): Steps<Slice> {
    return perform({
      start: () => this.readAsync(length, position),
      block: () => {
        const target = Region.allocate(length)
        this.read(target, length, position)
        return new Slice(target, 0, length)
      },
    })
  }

  /** A read that is under way may yet need more pieces, so the file stays open for it. */
  close(): void {
    this.isClosed = true
    if (this.readsUnderWay === 0) closeQuietly(this.file)
  }

  private expect(count: number, length: number, position: number): void {
    if (count < length) throw corruption(this.path, 'the file ends too early', position + count)
  }
}
