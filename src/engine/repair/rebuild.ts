// Tables without their places. Levels cannot be told from the tables themselves, but sequence numbers
// still say which version of a key is the newest, so a family is merged into one last level.

import { BYTEWISE } from '../../base/key-order.js'
import type { Steps } from '../../base/steps.js'
import { LAST_LEVEL } from '../../compaction/compaction.js'
import { type FamilyState, ManifestState } from '../../manifest/manifest-state.js'
import type { OptionsFile } from '../../manifest/options-file.js'
import { type BlobMeta, blobFileSize } from '../../sstable/blob-file.js'
import { NO_FAMILY, type TableMeta } from '../../sstable/format.js'
import { atSequence } from '../ingestion.js'
import { editOf } from '../jobs.js'
import { runLoneJob } from '../lone-job.js'
import type { Salvage, SalvagedFamily } from './salvage.js'

export interface Rebuilt {
  state: ManifestState
  /** By family id: the newest write that its tables hold. */
  flushedThrough: Map<number, number>
  /** Whether a family that the state lacks was forgotten, as opposed to dropped. */
  isAlive(id: number): boolean
}

const NEW_MANIFEST = 'the new manifest'
/** For ingested tables whose family is not known: beyond every id in use, with room for more above it. */
const RECOVERED_FAMILY_ID = NO_FAMILY - 2 ** 16

/** Adds the family if it is new. A name that is lost or taken is made up, so that the data can be reached. */
export function ensureFamily(state: ManifestState, id: number, knownName: string | undefined): FamilyState {
  if (!state.families.has(id)) {
    const addFamily = knownName && !state.familyNamed(knownName) ? knownName : `recovered-${id}`
    state.apply({ familyId: id, addFamily }, NEW_MANIFEST)
  }
  return state.families.get(id) as FamilyState
}

export function* rebuildState(
  salvage: Salvage,
  optionsFile: OptionsFile,
  describe: (family: FamilyState) => SalvagedFamily,
): Steps<Rebuilt> {
  const { directory } = salvage
  const state = new ManifestState()
  const names = optionsFile.namesById()
  for (const [id, name] of names)
    ensureFamily(state, id, name).comparator = optionsFile.comparatorName(name) ?? BYTEWISE.name

  const isAlive = (id: number): boolean => !names.has(0) || names.has(id)
  const ingested = new Set<number>()
  const numbersOf = new Map<FamilyState, number[]>()
  for (const { number, name } of directory.numberedFiles('table')) {
    const label = salvage.tryReading(name, () => salvage.openTable(number, BYTEWISE)?.family)
    salvage.setAside.add(name)
    if (!label || (label.id !== NO_FAMILY && !isAlive(label.id))) continue
    if (label.id === NO_FAMILY) ingested.add(number)
    // An ingested table does not say whose it is.
    const ownerless = state.families.size === 1 ? 0 : (state.familyNamed('recovered')?.id ?? RECOVERED_FAMILY_ID)
    const family =
      label.id === NO_FAMILY ? ensureFamily(state, ownerless, 'recovered') : ensureFamily(state, label.id, label.name)
    family.comparator = label.comparator ?? family.comparator
    numbersOf.set(family, [...(numbersOf.get(family) ?? []), number])
  }

  // All count as garbage, so that the merge moves the live values into new files, which it can count.
  const blobs = directory.numberedFiles('blob').map(({ number, name }): BlobMeta => {
    const bytes = (directory.sizeOf(name) ?? 0) - blobFileSize({ number, count: 0, bytes: 0 })
    salvage.setAside.add(name)
    return { number, count: 0, bytes, garbageCount: 0, garbageBytes: bytes }
  })
  const flushedThrough = new Map<number, number>()
  for (const [familyState, numbers] of numbersOf) {
    const family = { ...describe(familyState), blobs }
    const tables: TableMeta[] = []
    for (const number of numbers) {
      const meta = yield* salvage.table(number, family)
      if (!meta) continue
      // Nor does it say when it came. It is newer than every table with a lower number.
      tables.push(ingested.has(meta.number) ? atSequence(meta, highestSequence(tables) + 1) : meta)
    }
    flushedThrough.set(family.id, yield* mergeIntoLastLevel(salvage, state, family, tables))
  }
  return { state, flushedThrough, isAlive }
}

function highestSequence(tables: TableMeta[]): number {
  return tables.reduce((highest, table) => Math.max(highest, table.largestSequence), 0)
}

/** Replaces the family's files in the state. Returns the highest sequence in them. */
export function* mergeIntoLastLevel(
  { directory, fileNumbers }: Salvage,
  state: ManifestState,
  { id, name, settings, blobs }: SalvagedFamily,
  tables: TableMeta[],
): Steps<number> {
  const lastSequence = highestSequence(tables)
  const result = yield* runLoneJob(directory, fileNumbers, {
    family: { id, name, settings },
    memtables: [],
    // As tables of level 0, which may overlap in any way.
    tables: tables.map((meta) => ({ level: 0, meta })),
    blobs,
    outputLevel: LAST_LEVEL,
    isFiltered: false,
    olderRanges: [],
    olderTables: [],
    tablesBelow: [],
    // As if a snapshot saw the very start: the sequences must outlast another loss of the manifest.
    snapshots: [0],
    lastSequence,
  })
  const family = state.families.get(id) as FamilyState
  family.tables.clear()
  family.blobs.clear()
  state.apply({ ...editOf({ ...result, blobGarbage: [] }, LAST_LEVEL), familyId: id, lastSequence }, NEW_MANIFEST)
  return lastSequence
}
