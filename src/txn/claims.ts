import { ByteReader } from '../base/byte-reader.js'
import { ByteWriter } from '../base/byte-writer.js'
import type { Slice } from '../base/bytes.js'
import { RANGE_DELETE } from '../base/entry.js'
import { between, endsBefore, halfOpen, type KeyBounds } from '../base/key-order.js'
import { copyOf } from '../base/slab.js'
import type { Family } from '../engine/family.js'
import { BatchReader } from '../wal/batch-record.js'

/** Some keys of a family. For one key, `bounds.lower` and `bounds.upper` are the same object. */
export interface KeyRegion {
  readonly family: Family
  readonly bounds: KeyBounds
}

export interface Claim extends KeyRegion {
  readonly isExclusive: boolean
}

export function point(key: Slice): KeyBounds {
  return between(key, key)
}

export function keyOf({ lower, upper }: KeyBounds): Slice | undefined {
  return lower === upper ? lower : undefined
}

export function isEmpty({ family, bounds }: KeyRegion): boolean {
  return !keyOf(bounds) && endsBefore(family.order, bounds, bounds)
}

const reader = new BatchReader('a batch')

/** What a batch writes. The claims point into it. */
export function writesOf(batch: Slice, families: ReadonlyMap<number, Family>): Claim[] {
  const claims: Claim[] = []
  for (reader.open(batch); reader.next(); ) {
    const family = families.get(reader.familyId)
    // It was dropped, and the batch will be refused for that.
    if (!family) continue
    const { type, key, value } = reader.entry
    const bounds = type === RANGE_DELETE ? halfOpen(key.clone(), value.clone()) : point(key.clone())
    claims.push({ family, bounds, isExclusive: true })
  }
  return claims
}

export function shared({ family, bounds }: KeyRegion): Claim {
  return { family, bounds, isExclusive: false }
}

// What a prepared transaction has read, as the note in its record:
//
//   region  | family id (varint) | lower end | upper end |
//   end     | 0 if open, 1 if excluded, 2 if included, 3 if the same key as the lower | key, for 1 and 2 |

const [OPEN, EXCLUDED, INCLUDED, SAME] = [0, 1, 2, 3]

export function encodeRegions(regions: readonly KeyRegion[]): Slice {
  const output = new ByteWriter()
  const writeEnd = (key: Slice | undefined, isIncluded: boolean): void => {
    if (key) output.u8(isIncluded ? INCLUDED : EXCLUDED).sizedSlice(key)
    else output.u8(OPEN)
  }
  for (const { family, bounds } of regions) {
    output.varint(family.id)
    writeEnd(bounds.lower, bounds.includesLower)
    if (keyOf(bounds)) output.u8(SAME)
    else writeEnd(bounds.upper, bounds.includesUpper)
  }
  return output.contents()
}

export function decodeRegions(note: Slice, families: ReadonlyMap<number, Family>, file: string): KeyRegion[] {
  const regions: KeyRegion[] = []
  const input = new ByteReader(file, note)
  const readEnd = (kind: number): Slice | undefined => (kind === OPEN ? undefined : copyOf(input.sized()))
  while (!input.done) {
    const family = families.get(input.varint())
    const lowerKind = input.u8()
    const lower = readEnd(lowerKind)
    const upperKind = input.u8()
    const upper = upperKind === SAME ? lower : readEnd(upperKind)
    const bounds = { lower, includesLower: lowerKind !== EXCLUDED, upper, includesUpper: upperKind !== EXCLUDED }
    if (family) regions.push({ family, bounds })
  }
  return regions
}
