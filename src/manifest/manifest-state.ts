import { corruption } from '../base/errors.js'
import { BYTEWISE } from '../base/key-order.js'
import type { PlacedTable, VersionEdit } from './version-edit.js'

export const DEFAULT_FAMILY = 'default'

export interface FamilyState {
  readonly id: number
  readonly name: string
  comparator: string
  logNumber: number
  /** By file number. */
  readonly tables: Map<number, PlacedTable>
}

/** What a manifest's edits add up to. */
export class ManifestState {
  /** By id. */
  readonly families = new Map<number, FamilyState>()
  nextFileNumber = 1
  lastSequence = 0
  /** Lower-numbered logs hold nothing that tables do not. */
  oldestLog = 0
  highestFamilyId = 0
  isOpen = false

  constructor() {
    this.addFamily(0, DEFAULT_FAMILY)
  }

  /** `file` is blamed if the edit does not fit. */
  apply(edit: VersionEdit, file: string): void {
    const id = edit.familyId ?? 0
    if (edit.addFamily !== undefined) {
      if (this.families.has(id) || this.familyNamed(edit.addFamily)) throw corruption(file, 'a family is added twice')
      this.addFamily(id, edit.addFamily)
    }
    const family = this.families.get(id)
    if (!family || (edit.dropFamily && id === 0)) throw corruption(file, `an edit does not fit family ${id}`)
    if (edit.dropFamily) this.families.delete(id)

    family.comparator = edit.comparator ?? family.comparator
    family.logNumber = Math.max(family.logNumber, edit.logNumber ?? 0)
    for (const { level, number } of edit.removed ?? []) {
      if (family.tables.get(number)?.level !== level)
        throw corruption(file, `table ${number} is not where an edit says`)
      family.tables.delete(number)
    }
    for (const table of edit.added ?? []) family.tables.set(table.meta.number, table)

    this.nextFileNumber = Math.max(this.nextFileNumber, edit.nextFileNumber ?? 0)
    this.lastSequence = Math.max(this.lastSequence, edit.lastSequence ?? 0)
    this.oldestLog = Math.max(this.oldestLog, edit.oldestLog ?? 0)
    this.highestFamilyId = Math.max(this.highestFamilyId, edit.highestFamilyId ?? 0, id)
    if (edit.isOpen !== undefined) this.isOpen = edit.isOpen === 1
  }

  familyNamed(name: string): FamilyState | undefined {
    return [...this.families.values()].find((family) => family.name === name)
  }

  tables(): PlacedTable[] {
    return [...this.families.values()].flatMap((family) => [...family.tables.values()])
  }

  /** Edits that rebuild this state. The counters come last, so that a list cut short is no manifest at all. */
  toEdits(): VersionEdit[] {
    const { nextFileNumber, lastSequence, oldestLog, highestFamilyId } = this
    const families = [...this.families.values()].flatMap(({ id, name, comparator, logNumber, tables }) => [
      // RocksDB ignores tables in the edit that adds their family.
      { familyId: id, comparator, ...(id !== 0 && { addFamily: name }) },
      { familyId: id, logNumber, added: [...tables.values()] },
    ])
    return [...families, { nextFileNumber, lastSequence, oldestLog, highestFamilyId, isOpen: Number(this.isOpen) }]
  }

  private addFamily(id: number, name: string): void {
    this.families.set(id, { id, name, comparator: BYTEWISE.name, logNumber: 0, tables: new Map() })
  }
}
