// FIFO compaction rewrites next to nothing. When a family outgrows its limit, its oldest tables go.

import { bytesOf } from '../manifest/version.js'
import type { TableFile } from '../sstable/table-file.js'
import { type Compaction, isTiny, rewriteInPlace, type Situation } from './compaction.js'
import { hasWhollyExpired } from './garbage.js'

const TINY_TABLES_TO_JOIN = 8
/** A joined table is dropped as one, so it must stay a small part of the whole. */
const LARGEST_JOINED_SHARE = 1 / 16

export function pickFifo(situation: Situation, maxBytes: number): Compaction | undefined {
  const { version, settings, busyLevels } = situation
  const oldest = version.runs.at(-1)
  if (!oldest || busyLevels.size > 0) return undefined
  const { level, tables } = oldest
  const [table] = tables
  // A table of unknown age counts as expired, which is reason to rewrite it but not to drop it.
  const isExpired = Boolean(table.meta.createdAt) && hasWhollyExpired(table, situation)
  if (isExpired || bytesOf(version.tables) + version.blobBytes > maxBytes) {
    return { inputs: [{ level, tables: [table] }], outputLevel: level, action: 'drop' }
  }

  const newest: TableFile[] = []
  for (const candidate of version.levels[0]) {
    const fits = bytesOf([...newest, candidate]) <= maxBytes * LARGEST_JOINED_SHARE
    if (!fits || !isTiny(candidate, settings) || candidate.meta.blobFiles) break
    newest.push(candidate)
  }
  return newest.length >= TINY_TABLES_TO_JOIN ? rewriteInPlace(0, newest) : undefined
}
