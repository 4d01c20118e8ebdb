// Settings that would misread what a family holds are refused, before any file changes.

import { invalidArgument, unsupported, type VarveError } from '../base/errors.js'
import { BYTEWISE, type KeyOrder } from '../base/key-order.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import { mergeOperatorOf, orderOf } from '../manifest/plugins.js'
import type { Family } from './family.js'

export function comparatorName({ comparator }: Partial<FamilySettings>): string {
  return comparator?.name ?? BYTEWISE.name
}

function lacking(label: string, option: string, name: string, isPlugin: boolean): VarveError {
  if (name.endsWith('.u64ts')) return unsupported(label, `user timestamps (the ${option} ${name})`)
  if (!isPlugin) return unsupported(label, `the ${option} ${name}`)
  return invalidArgument(`${label} needs its ${option} "${name}". Give that plugin in the options of open().`)
}

/** `isPlugin` says whether a stored comparator that is not built in was one of ours. */
export function checkedOrder(label: string, stored: string, settings: FamilySettings, isPlugin = true): KeyOrder {
  if (comparatorName(settings) !== stored) {
    throw invalidArgument(`${label} is ordered by the comparator "${stored}", not by "${comparatorName(settings)}".`)
  }
  const order = orderOf(settings)
  if (!order) throw lacking(label, 'comparator', stored, isPlugin)
  return order
}

/** Checks a change from the settings that the family's data was written under. */
export function checkChange(
  family: Family,
  before: Partial<FamilySettings>,
  after: FamilySettings,
  isPlugin = true,
): void {
  const { label, isEmpty } = family.view
  if (!isEmpty) checkAddsNoTtl(label, before, after)
  const name = before.mergeOperator?.name
  if (name === undefined) return
  const isSame = after.mergeOperator?.name === name
  if (isSame && mergeOperatorOf(after)) return
  // An operator of RocksDB's may also give meaning to plain values, so it counts even without operands.
  if (isSame && (!isPlugin || holdsOperands(family))) throw lacking(label, 'mergeOperator', name, isPlugin)
  if (!isSame && holdsOperands(family)) {
    throw invalidArgument(`${label} holds operands of the mergeOperator "${name}". Compact it under that one first.`)
  }
}

/** For a family that holds values, or may come to. */
export function checkAddsNoTtl(label: string, before: Partial<FamilySettings>, after: Partial<FamilySettings>): void {
  if (after.ttlSeconds === undefined || before.ttlSeconds !== undefined) return
  throw invalidArgument(`${label} holds values without a time of writing, so ttlSeconds cannot be set on it now.`)
}

/** A repair rewrites data before it knows what a family holds, so it takes no setting that could misread any. */
export function checkChangeInRepair(
  label: string,
  before: Partial<FamilySettings>,
  given: Partial<FamilySettings>,
): void {
  checkAddsNoTtl(label, before, given)
  const name = before.mergeOperator?.name
  if (name === undefined || name === (given.mergeOperator?.name ?? name)) return
  throw invalidArgument(`${label} was written under the mergeOperator "${name}". Repair it under that one.`)
}

/**
 * A reader may be given any setting for a family that is empty, and the writer then fill it under another.
 * It is too late to refuse by then, so the writer's `stored` settings prevail where they must.
 */
export function withoutMisreading(
  family: Family,
  stored: Partial<FamilySettings>,
  wanted: FamilySettings,
): FamilySettings {
  const settings = { ...wanted }
  if (stored.ttlSeconds === undefined && !family.view.isEmpty) delete settings.ttlSeconds
  const { mergeOperator } = stored
  if (mergeOperator && mergeOperator.name !== wanted.mergeOperator?.name && holdsOperands(family))
    settings.mergeOperator = mergeOperator
  return settings
}

function holdsOperands({ view }: Family): boolean {
  if (view.memtables.some((memtable) => memtable.mergeCount > 0)) return true
  return view.version.tables.some(({ table }) => (table.properties.number('merge.operands') ?? 0) > 0)
}
