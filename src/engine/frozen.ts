import type { Slice } from '../base/bytes.js'
import type { Directory } from '../fs/directory.js'
import { CURRENT, type FileNumbers, fileName, OPTIONS_COPY } from '../fs/file-names.js'
import type { ManifestState } from '../manifest/manifest-state.js'
import { encodeEdit } from '../manifest/version-edit.js'
import { setSequence } from '../wal/batch-record.js'
import { framed } from '../wal/log-writer.js'
import type { Follower } from './follower.js'
import type { Tree } from './tree.js'

/** A database at one sequence, as the files of a directory that would open to it. */
export interface Frozen {
  readonly sequence: number
  /** Where the `finished` files can be read, until `release`. */
  readonly directory: Directory
  /** Tables and blob files, which never change: the size of each, by name. */
  readonly finished: ReadonlyMap<string, number>
  /** The rest, by name. CURRENT is last. */
  readonly contents: ReadonlyMap<string, Uint8Array>
  release(): void
}

/** Only at a moment when the tables hold every write up to `sequence`, and none after it. */
export function freezeWriter(
  tree: Tree,
  state: ManifestState,
  fileNumbers: FileNumbers,
  sequence: number,
  prepared: readonly Slice[],
): Frozen {
  const [log, manifest] = [fileNumbers.take(), fileNumbers.take()]
  const edits = state.toEdits()
  const counters = {
    nextFileNumber: fileNumbers.next,
    lastSequence: sequence,
    oldestLog: log,
    isOpen: Number(prepared.length > 0),
  }
  edits.push({ ...edits.pop(), ...counters })
  const own = new Map([[fileName('manifest', manifest), framed(edits.map(encodeEdit))]])
  if (prepared.length > 0)
    own.set(fileName('log', log), framed(prepared.map((record) => setSequence(record, sequence + 1))))
  return freeze(tree, state, sequence, own)
}

/** A reader cannot flush, so the logs come along. */
export function freezeFollower(follower: Follower): Frozen {
  const { tree, state } = follower
  const own = new Map(follower.ownFiles().map((name) => [name, tree.directory.readAll(name).asArray()]))
  return freeze(tree, state, tree.sequence, own)
}

/** The first of `own` is the manifest. */
function freeze(tree: Tree, state: ManifestState, sequence: number, own: Map<string, Uint8Array>): Frozen {
  const { directory } = tree
  const contents = new Map(own)
  for (const name of [directory.numberedFiles('options').at(-1)?.name, OPTIONS_COPY]) {
    if (name && directory.sizeOf(name) !== undefined) contents.set(name, directory.readAll(name).asArray())
  }
  contents.set(CURRENT, Buffer.from(`${[...own.keys()][0]}\n`))
  const views = [...tree.families.values()].map((family) => family.view.retain())
  const release = (): void => {
    for (const view of views.splice(0)) view.release()
  }
  return { sequence, directory, finished: state.files(), contents, release }
}
