// Universal compaction merges whole runs of similar size. It rewrites less than leveled compaction does,
// and takes more space and more reads for it.

import { sumOf } from '../base/lists.js'
import { bytesOf } from '../manifest/version.js'
import { type Compaction, LAST_LEVEL, type Situation } from './compaction.js'

const RUN_TRIGGER = 4
/** Beyond this many, runs are merged whatever their sizes. */
const RUN_LIMIT = 8
/** All is merged once the newer runs are this many times the size of the oldest. */
const SPACE_LIMIT = 2
/** A run joins a merge if it is at most this many times the size of the newer ones in it. */
const SIZE_RATIO = 1.2

export function pickUniversal({ version, busyLevels }: Situation): Compaction | undefined {
  const { runs } = version
  if (runs.length < RUN_TRIGGER || busyLevels.size > 0) return undefined
  const count = runsToMerge(runs.map((run) => bytesOf(run.tables)))
  if (count < 2) return undefined
  // As deep as it can lie above the older runs, which leaves room for newer ones.
  const outputLevel = count === runs.length ? LAST_LEVEL : Math.max(0, runs[count].level - 1)
  return { inputs: runs.slice(0, count).map(({ level, tables }) => ({ level, tables })), outputLevel, action: 'merge' }
}

/** Sizes come newest first, and so are the runs taken. */
function runsToMerge(sizes: number[]): number {
  const newer = (count: number): number => sumOf(sizes.slice(0, count), (size) => size)
  if (newer(sizes.length - 1) >= SPACE_LIMIT * sizes[sizes.length - 1]) return sizes.length
  let count = Math.max(1, sizes.length - RUN_LIMIT + 1)
  while (count < sizes.length && sizes[count] <= newer(count) * SIZE_RATIO) count++
  return count
}
