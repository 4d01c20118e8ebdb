import { corruption } from '../base/errors.js'
import { BYTEWISE } from '../base/key-order.js'
import { fileName } from '../fs/file-names.js'
import { type BlobMeta, type BlobTally, blobFileSize } from '../sstable/blob-file.js'
import { tableFileName } from '../sstable/format.js'
import type { PlacedTable, VersionEdit } from './version-edit.js'

export const DEFAULT_FAMILY = 'default'

export interface FamilyState {
  readonly id: number
  readonly name: string
  comparator: string
  logNumber: number
  /** By file number. */
  readonly tables: Map<number, PlacedTable>
  readonly blobs: Map<number, BlobMeta>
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
  /** Whether its edits are ours, as opposed to RocksDB's or LevelDB's. */
  isOwn = false
  private databaseId: string | undefined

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
    applyBlobs(family, edit)

    this.nextFileNumber = Math.max(this.nextFileNumber, edit.nextFileNumber ?? 0)
    this.lastSequence = Math.max(this.lastSequence, edit.lastSequence ?? 0)
    this.oldestLog = Math.max(this.oldestLog, edit.oldestLog ?? 0)
    this.highestFamilyId = Math.max(this.highestFamilyId, edit.highestFamilyId ?? 0, id)
    if (edit.isOpen !== undefined) this.isOpen = edit.isOpen === 1
    this.isOwn ||= edit.isOpen !== undefined
    this.databaseId = edit.databaseId ?? this.databaseId
  }

  familyNamed(name: string): FamilyState | undefined {
    return [...this.families.values()].find((family) => family.name === name)
  }

  /** The size of every table and blob file, by name. */
  files(): Map<string, number> {
    const sizes = new Map<string, number>()
    for (const { tables, blobs } of this.families.values()) {
      for (const { meta } of tables.values()) sizes.set(tableFileName(meta), meta.size)
      for (const blob of blobs.values()) sizes.set(fileName('blob', blob.number), blobFileSize(blob))
    }
    return sizes
  }

  /** Edits that rebuild this state. The counters come last, so that a list cut short is no manifest at all. */
  toEdits(): VersionEdit[] {
    const { nextFileNumber, lastSequence, oldestLog, highestFamilyId, databaseId } = this
    const families = [...this.families.values()].flatMap(({ id, name, comparator, logNumber, tables, blobs }) => [
      // RocksDB ignores tables in the edit that adds their family.
      { familyId: id, comparator, ...(id !== 0 && { addFamily: name }) },
      {
        familyId: id,
        logNumber,
        added: [...tables.values()],
        addedBlobs: [...blobs.values()],
        blobGarbage: garbageOf(blobs),
      },
    ])
    const counters = { nextFileNumber, lastSequence, oldestLog, highestFamilyId, isOpen: Number(this.isOpen) }
    return [...families, { ...counters, ...(databaseId !== undefined && { databaseId }) }]
  }

  private addFamily(id: number, name: string): void {
    this.families.set(id, { id, name, comparator: BYTEWISE.name, logNumber: 0, tables: new Map(), blobs: new Map() })
  }
}

/** As in RocksDB, a blob file leaves when all of it is garbage, or when every table points beyond it. */
function applyBlobs(
  { tables, blobs }: FamilyState,
  { addedBlobs = [], blobGarbage = [], removed = [] }: VersionEdit,
): void {
  for (const { number, count, bytes } of addedBlobs)
    blobs.set(number, { number, count, bytes, garbageCount: 0, garbageBytes: 0 })
  for (const { number, count, bytes } of blobGarbage) {
    const blob = blobs.get(number)
    if (blob)
      blobs.set(number, { ...blob, garbageCount: blob.garbageCount + count, garbageBytes: blob.garbageBytes + bytes })
  }
  if (blobs.size === 0 || blobGarbage.length + removed.length === 0) return
  let oldestInUse = Number.POSITIVE_INFINITY
  for (const { meta } of tables.values()) oldestInUse = Math.min(oldestInUse, meta.blobFiles?.[0] ?? oldestInUse)
  for (const { number, count, garbageCount } of blobs.values())
    if (garbageCount >= count || number < oldestInUse) blobs.delete(number)
}

function garbageOf(blobs: Map<number, BlobMeta>): BlobTally[] {
  return [...blobs.values()]
    .filter((blob) => blob.garbageCount > 0)
    .map(({ number, garbageCount, garbageBytes }) => ({ number, count: garbageCount, bytes: garbageBytes }))
}
