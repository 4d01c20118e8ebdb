/**
 * The one seam for all file I/O. Methods fail as Node's do, with an error whose `code` is the system's.
 * They block, except those named `...Async`, each of which is the twin of a blocking one.
 */
export interface FileSystem {
  /** A new empty file, to write. Fails with EEXIST if the path is taken. */
  createFile(path: string): WritableFile
  openFile(path: string): ReadableFile
  /** Undefined if nothing is there. */
  stat(path: string): { size: number; isDirectory: boolean } | undefined
  /** The names in a directory, in any order. */
  list(path: string): string[]
  /** Of a file or a directory. Replaces a file at `to` atomically. */
  rename(from: string, to: string): void
  /** A second name for a file. */
  link(from: string, to: string): void
  remove(path: string): void
  removeAsync(path: string): Promise<void>
  /** The parent must exist. */
  makeDirectory(path: string): void
  /** The directory must be empty. */
  removeDirectory(path: string): void
  /** Makes the creations, renames and removals in a directory survive power loss. */
  syncDirectory(path: string): void
  syncDirectoryAsync(path: string): Promise<void>
  /** One attempt to become the directory's only writer. The lock ends with the process at the latest. */
  tryLock(path: string): Promise<LockAttempt>
}

/** `holder` tells a person who has the lock, such as "process 4242 on host db1". */
export type LockAttempt = { acquired: true; release(): Promise<void> } | { acquired: false; holder: string }

/** It may be closed while an `...Async` call is under way; that call still completes. */
export interface WritableFile {
  /** Returns how many bytes were written, which may be fewer than `length`. */
  write(bytes: Uint8Array, offset: number, length: number, position: number): number
  /** Makes what was written before the call survive power loss. */
  sync(): void
  syncAsync(): Promise<void>
  close(): void
}

/** It stays readable after its name is removed, and may be closed while a read is under way. */
export interface ReadableFile {
  size(): number
  /** Returns how many bytes were read, which may be fewer than `length`, and is 0 at the end. */
  read(bytes: Uint8Array, offset: number, length: number, position: number): number
  readAsync(bytes: Uint8Array, offset: number, length: number, position: number): Promise<number>
  close(): void
}
