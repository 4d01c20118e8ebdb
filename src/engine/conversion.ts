// Rewrites the foreign tables that our manifest cannot list. Only new files are written, and only the state in
// memory changes. The writer's first manifest then puts all of it in force at once, so after a crash the
// directory is either what it was, with some files to spare, or wholly converted.

import type { Steps } from '../base/steps.js'
import { type Compaction, LAST_LEVEL, rewriteInPlace } from '../compaction/compaction.js'
import { compactionInputs } from '../compaction/job-plan.js'
import { FileNumbers } from '../fs/file-names.js'
import type { FamilyState, ManifestState } from '../manifest/manifest-state.js'
import type { Version } from '../manifest/version.js'
import type { Family } from './family.js'
import { editOf } from './jobs.js'
import { runLoneJob } from './lone-job.js'
import type { Tree } from './tree.js'

export function* convert(tree: Tree, state: ManifestState, isLevelDb: boolean): Steps {
  for (const family of tree.families.values()) {
    const { version } = family
    if (isLevelDb && version.tables.length > 0) yield* rewrite(tree, state, family, allOf(version))
    else if (dependsOnEpochs(version)) yield* rewrite(tree, state, family, rewriteInPlace(0, version.levels[0]))
  }
}

/** RocksDB 11 reads none of LevelDB's tables. */
function allOf({ levels }: Version): Compaction {
  const inputs = levels.map((tables, level) => ({ level, tables }))
  return { inputs, outputLevel: LAST_LEVEL, action: 'merge' }
}

/** Whether sequences alone would put level 0 in another order, or in none, as they can after an ingestion. */
function dependsOnEpochs({ levels: [tables] }: Version): boolean {
  return tables.slice(1).some(({ meta: older }, i) => {
    const newer = tables[i].meta
    const ascends = older.smallestSequence < newer.smallestSequence && older.largestSequence < newer.largestSequence
    return older.epoch !== undefined && older.largestSequence > 0 && !ascends
  })
}

function* rewrite(tree: Tree, state: ManifestState, family: Family, compaction: Compaction): Steps {
  const { directory } = tree
  const { id, name, version } = family
  // As in a flush, no filter of the opener's has a say.
  const { compactionFilter, ...settings } = family.settings
  const fileNumbers = FileNumbers.startingAt(Math.max(state.nextFileNumber, directory.firstFreeNumber()))
  const plan = {
    ...compactionInputs(version, settings, compaction),
    family: { id, name, settings },
    snapshots: [],
    lastSequence: tree.sequence,
  }
  const result = yield* runLoneJob(directory, fileNumbers, plan)
  const removed = plan.tables.map(({ level, meta }) => ({ level, number: meta.number }))
  const edit = { ...editOf(result, plan.outputLevel), familyId: id, removed, nextFileNumber: fileNumbers.next }
  state.apply(edit, directory.path)
  family.install(tree.versionOf(state.families.get(id) as FamilyState, family.order))
}
