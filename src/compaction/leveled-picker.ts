// Leveled compaction with dynamic sizes: the last level holds most of the data, each level above it a
// tenth of the next, and level 0 empties into the highest one that is needed.

import type { FamilySettings } from '../manifest/family-settings.js'
import { bytesOf, type Version } from '../manifest/version.js'
import {
  type Compaction,
  inputTables,
  isFree,
  isTiny,
  LAST_LEVEL,
  mergeDown,
  nextOccupiedLevel,
  rewriteInPlace,
  type Situation,
  tablesAround,
} from './compaction.js'

const LEVEL_0_TRIGGER = 4
export const LEVEL_RATIO = 10

export function pickLeveled(situation: Situation): Compaction | undefined {
  const { version, settings, busyLevels } = situation
  const { baseLevel, scores } = scoreLevels(version, settings)
  const due = scores.map((score, level) => ({ score, level })).filter(({ score }) => score >= 1)
  for (const { level } of due.sort((a, b) => b.score - a.score)) {
    if (busyLevels.has(level)) continue
    const compaction = level === 0 ? fromLevel0(version, settings, baseLevel) : fromLevel(version, settings, level)
    if (isFree(situation, compaction)) return compaction
  }
  return undefined
}

/** A level is due at a score of 1. */
function scoreLevels(version: Version, { levelBaseSize }: FamilySettings): { baseLevel: number; scores: number[] } {
  const scores = version.levelBytes.map((bytes): number => (bytes > 0 ? 1 : 0))
  scores[0] = version.levels[0].length / LEVEL_0_TRIGGER
  scores[LAST_LEVEL] = 0
  // Levels above the last one set here are not needed, and keep the score that drains them.
  let level = LAST_LEVEL
  for (let target = Math.max(...version.levelBytes.slice(1)); level > 1 && target > levelBaseSize; ) {
    level--
    target /= LEVEL_RATIO
    scores[level] = version.levelBytes[level] / Math.max(target, levelBaseSize)
  }
  return { baseLevel: Math.min(level, nextOccupiedLevel(version, 0) ?? LAST_LEVEL), scores }
}

function fromLevel0(version: Version, settings: FamilySettings, baseLevel: number): Compaction {
  const tables = version.levels[0]
  const compaction = mergeDown(version, 0, tables, baseLevel)
  // A few small flushes are not worth rewriting a large level for: let them gather first.
  const belowBytes = bytesOf(compaction.inputs[1].tables)
  const bytes = bytesOf(tables)
  if (bytes * LEVEL_RATIO < belowBytes && bytes < settings.writeBufferSize / 2) return rewriteInPlace(0, tables)
  return refine(version, settings, compaction)
}

/** Takes the table that costs the least rewriting below for its size. */
function fromLevel(version: Version, settings: FamilySettings, level: number): Compaction {
  let best = { cost: Number.POSITIVE_INFINITY, table: version.levels[level][0] }
  for (const table of version.levels[level]) {
    const cost = bytesOf(version.overlapping(level + 1, table)) / table.meta.size
    if (cost < best.cost) best = { cost, table }
  }
  const tables = tablesAround(version, level, best.table)
  return refine(version, settings, mergeDown(version, level, tables, level + 1))
}

/** Makes it a move where that will do, and otherwise sweeps up tiny tables beside its output. */
function refine(version: Version, settings: FamilySettings, compaction: Compaction): Compaction {
  const [upper, lower] = compaction.inputs
  // A compaction filter must get to see every table.
  const needsRewrite = settings.compactionFilter !== undefined || upper.tables.some((table) => isTiny(table, settings))
  if (lower.tables.length === 0 && !needsRewrite && isMovable(version, settings, compaction)) {
    return { ...compaction, inputs: [upper], action: 'move' }
  }

  const span = version.span(inputTables(compaction))
  const level = version.levels[lower.level]
  const before = level[level.length - 1 - version.overlapping(lower.level, { ...span, upper: undefined }).length]
  const after = level[version.overlapping(lower.level, { ...span, lower: undefined }).length]
  const wider = version.span([
    ...inputTables(compaction),
    ...[before, after].filter((table) => isTiny(table, settings)),
  ])
  return { ...compaction, inputs: [upper, { level: lower.level, tables: tablesAround(version, lower.level, wider) }] }
}

function isMovable(version: Version, settings: FamilySettings, { inputs, outputLevel }: Compaction): boolean {
  const { level, tables } = inputs[0]
  return tables.every((table) => {
    if (level === 0 && version.overlapping(0, table).length > 1) return false
    // Moved as it is, a wide table would make its next compaction huge.
    const overlapBytes = outputLevel < LAST_LEVEL ? bytesOf(version.overlapping(outputLevel + 1, table)) : 0
    return overlapBytes <= settings.targetFileSize * LEVEL_RATIO
  })
}
