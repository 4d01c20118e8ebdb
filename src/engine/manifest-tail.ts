import { corruption, VarveError } from '../base/errors.js'
import type { Directory } from '../fs/directory.js'
import { committedEdits, completeForeign, readCurrent } from '../manifest/manifest-reader.js'
import { ManifestState } from '../manifest/manifest-state.js'
import { LogReader } from '../wal/log-reader.js'

/** Reads the edits that a writer adds, each once, and moves with it from one manifest to the next. */
export class ManifestTail {
  name = ''
  state = new ManifestState()
  /** The families that edits have touched, until the owner clears it. */
  readonly edited = new Set<number>()
  /** Whether the writer has taken back a flush or a drop that we read, until the owner clears it. */
  wentBack = false
  private offset = 0
  /** Recovery has judged the manifest that we began with, whose end power loss may have torn. */
  private tornAtOpen: string | undefined

  constructor(private readonly directory: Directory) {}

  advance(): void {
    const { directory } = this
    const name = readCurrent(directory)
    const isSameFile = name === this.name
    if (isSameFile && (directory.sizeOf(name) ?? 0) < this.offset) throw this.replaced()
    const state = isSameFile ? this.state : new ManifestState()
    let offset = isSameFile ? this.offset : 0
    directory.withFile(name, (file) => {
      const reader = new LogReader(file, offset)
      for (const edit of committedEdits(reader)) {
        state.apply(edit, file.path)
        offset = reader.end
        if (isSameFile) this.offset = offset
        this.edited.add(edit.familyId ?? 0)
      }
      if (!reader.nextSurvivor()) return
      if (this.name === '') this.tornAtOpen = name
      if (this.tornAtOpen !== name) throw corruption(file.path, 'an edit is unreadable', offset)
    })
    if (!state.isOwn) completeForeign(state, directory)
    if (state.nextFileNumber < this.state.nextFileNumber) throw this.replaced()
    this.wentBack ||= undoes(state, this.state)
    Object.assign(this, { name, offset, state })
  }

  private replaced(): VarveError {
    const message = `The database at ${this.directory.path} was replaced by another. Open it again.`
    return new VarveError('VARVE_EXPIRED', message)
  }
}

/** An edit whose sync failed can be read, though it never was in force. The writer's next manifest lacks it. */
function undoes(next: ManifestState, previous: ManifestState): boolean {
  if (next.oldestLog < previous.oldestLog) return true
  return [...next.families.values()].some(({ id, logNumber }) => {
    const before = previous.families.get(id)
    return before ? logNumber < before.logNumber : id <= previous.highestFamilyId
  })
}
