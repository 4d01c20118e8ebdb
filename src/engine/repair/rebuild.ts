// The tree without a manifest. Levels cannot be told from the tables themselves, but sequence numbers
// still say which version of a key is the newest, so each family is merged into one last level.

import { BYTEWISE } from '../../base/key-order.js'
import type { Steps } from '../../base/steps.js'
import { LAST_LEVEL } from '../../compaction/compaction.js'
import { runJob } from '../../compaction/job.js'
import { fileName } from '../../fs/file-names.js'
import type { FamilySettings } from '../../manifest/family-settings.js'
import { type FamilyState, ManifestState } from '../../manifest/manifest-state.js'
import type { TableMeta } from '../../sstable/format.js'
import { Table } from '../../sstable/table.js'
import { Cancellation } from '../jobs.js'
import type { Salvage } from './salvage.js'

export interface Rebuilt {
  state: ManifestState
  /** By family id: the newest write that its tables hold. */
  flushedThrough: Map<number, number>
  /** Whether a family that the state lacks was dropped, as opposed to forgotten. */
  listsAllFamilies: boolean
}

/** Adds the family if it is new. A name that is lost or taken is made up, so that the data can be reached. */
export function ensureFamily(state: ManifestState, id: number, knownName: string | undefined): FamilyState {
  if (!state.families.has(id)) {
    const addFamily = knownName && !state.familyNamed(knownName) ? knownName : `recovered-${id}`
    state.apply({ familyId: id, addFamily }, 'the new manifest')
  }
  return state.families.get(id) as FamilyState
}

export function* rebuildState(
  salvage: Salvage,
  namesById: Map<number, string>,
  settingsOf: (name: string) => FamilySettings,
): Steps<Rebuilt> {
  const { directory } = salvage
  const state = new ManifestState()
  for (const [id, name] of namesById) ensureFamily(state, id, name)

  const found = new Map<FamilyState, TableMeta[]>()
  for (const { number, name } of directory.numberedFiles('table')) {
    const file = salvage.fileOf(number)
    const owner = salvage.tryReading(name, () => new Table(file, BYTEWISE).family)
    file.close()
    const meta = owner && (yield* salvage.table(number, BYTEWISE))
    if (!owner || !meta) continue
    const family = ensureFamily(state, owner.id, owner.name)
    found.set(family, [...(found.get(family) ?? []), meta])
    salvage.setAside.add(fileName('table', number))
  }

  const flushedThrough = new Map<number, number>()
  for (const [{ id, name, comparator }, tables] of found) {
    const lastSequence = tables.reduce((highest, table) => Math.max(highest, table.largestSequence), 0)
    const plan = {
      directory: directory.path,
      family: { id, name, comparator, settings: settingsOf(name) },
      memtables: [],
      runs: tables.map((table) => [table]),
      outputLevel: LAST_LEVEL,
      olderRanges: [],
      tablesBelow: [],
      // As if a snapshot were open at the very start: the sequences must outlast another loss of the manifest.
      snapshots: [0],
      lastSequence,
      fileNumbers: salvage.fileNumbers.cell,
      cancelled: new Cancellation().flag,
    }
    const merged = yield* runJob(plan, directory.fs)
    const added = merged.tables.map((meta) => ({ level: LAST_LEVEL, meta }))
    state.apply({ familyId: id, added, lastSequence }, 'the new manifest')
    flushedThrough.set(id, lastSequence)
  }
  return { state, flushedThrough, listsAllFamilies: namesById.size > 0 }
}
