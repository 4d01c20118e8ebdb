import { MemoryFile } from './memory-file.js'
import type { Random } from './memory-random.js'

export type Directory = Map<string, Inode>
export type Inode = MemoryFile | Directory

/** A name in a directory, and what it names. */
export interface Entry {
  readonly directory: Directory
  readonly name: string
  readonly inode: Inode | undefined
}

/** What one call replaced: one entry, or both of a rename. Power loss brings back all of them or none. */
type Change = readonly Entry[]

/** The names of a file system, and the changes to them that power loss can still undo. */
export class MemoryTree {
  private unsynced: Change[] = []

  constructor(readonly root: Directory = new Map()) {}

  change(...entries: Entry[]): void {
    this.unsynced.push(entries.map(({ directory, name }) => ({ directory, name, inode: directory.get(name) })))
    for (const { directory, name, inode } of entries) assign(directory, name, inode)
  }

  /** Returns the function that ends the sync. It covers only what has been changed by now. */
  beginSync(directory: Directory): () => void {
    const covered = new Set(this.unsynced.filter((change) => change.some((entry) => entry.directory === directory)))
    return () => {
      this.unsynced = this.changesLeftOut((change) => covered.has(change)).reverse()
    }
  }

  afterPowerLoss(random: Random): MemoryTree {
    const landingRate = random.pick([0, 0.3, 0.5, 0.8, 1])
    const restored = new Map<Directory, Directory>()
    for (const { directory, name, inode } of this.changesLeftOut(() => random.chance(landingRate)).flat()) {
      const names = restored.get(directory) ?? new Map(directory)
      restored.set(directory, names)
      assign(names, name, inode)
    }

    // Hard links must go on sharing one fate.
    const files = new Map<MemoryFile, MemoryFile>()
    const copyFile = (file: MemoryFile): MemoryFile => {
      const copy = files.get(file) ?? file.afterPowerLoss(random)
      files.set(file, copy)
      return copy
    }
    const copyDirectory = (directory: Directory): Directory => {
      const copy: Directory = new Map()
      for (const [name, inode] of restored.get(directory) ?? directory) {
        copy.set(name, inode instanceof MemoryFile ? copyFile(inode) : copyDirectory(inode))
      }
      return copy
    }
    return new MemoryTree(copyDirectory(this.root))
  }

  /** Newest first. Changes land independently, except that one which lands brings the earlier ones to its names. */
  private changesLeftOut(lands: (change: Change) => boolean): Change[] {
    const settled = new Map<Directory, Set<string>>()
    return this.unsynced.toReversed().filter((change) => {
      if (!lands(change) && !change.some(({ directory, name }) => settled.get(directory)?.has(name))) return true
      for (const { directory, name } of change) settled.set(directory, (settled.get(directory) ?? new Set()).add(name))
      return false
    })
  }
}

function assign(directory: Directory, name: string, inode: Inode | undefined): void {
  if (inode) directory.set(name, inode)
  else directory.delete(name)
}
