// Decoded blocks, packed into a queue of large segments, so that a block costs no object or buffer.
// When the queue is full, its oldest segment is emptied and moves to the end; the blocks in it that were
// read again get a second round. Each table finds its blocks in an array of its own, by block number.

import { copyBytes, copySlice, Region, type Slice } from '../base/bytes.js'

const LARGEST_SEGMENT_BYTES = 1024 * 1024
const FEWEST_SEGMENTS = 8

// A block's place, in four words. Of one that is absent, START says when it was last missed.
const SEGMENT = 0
const START = 1
const LENGTH = 2
const WAS_HIT = 3
const PLACE_WORDS = 4
const ABSENT = 0

/** Where one table's blocks are in the cache. */
export type BlockPlaces = Int32Array

export class Segment {
  /** How many cursors stand in it. Their memory is left to them, not overwritten. */
  pins = 0
  usedBytes = 0
  liveBytes = 0
  residents: { places: BlockPlaces; at: number }[] = []

  constructor(
    readonly id: number,
    readonly region: Region,
  ) {}
}

export class BlockCache {
  hits = 0
  misses = 0
  private readonly segmentBytes: number
  private readonly segmentLimit: number
  /** By id. Ids start at 1. */
  private segments: Segment[] = []
  /** Oldest first. The last takes new blocks. */
  private queue: Segment[] = []
  /** Those whose tables are all gone. */
  private vacant: Segment[] = []
  /** Whether the last new segment had to be won by eviction. */
  private isFull = false
  /** Going by the segment that was last evicted. */
  private capacityBlocks = 0

  constructor(readonly capacityBytes: number) {
    this.segmentBytes = Math.min(LARGEST_SEGMENT_BYTES, Math.floor(capacityBytes / FEWEST_SEGMENTS))
    this.segmentLimit = Math.floor(capacityBytes / Math.max(1, this.segmentBytes))
  }

  static placesFor(blockCount: number): BlockPlaces {
    return new Int32Array(blockCount * PLACE_WORDS)
  }

  /** The same places, for one who numbers the blocks from `first`. */
  static placesFrom(places: BlockPlaces, first: number): BlockPlaces {
    return places.subarray(first * PLACE_WORDS)
  }

  get usedBytes(): number {
    return this.segments.length * this.segmentBytes
  }

  /** Points `contents` at the block. It is valid until the next `add`, or while its segment is pinned. */
  find(places: BlockPlaces, block: number, contents: Slice, countsAsUse: boolean): Segment | undefined {
    const at = block * PLACE_WORDS
    const id = places[at + SEGMENT]
    if (id === ABSENT) {
      this.misses++
      return undefined
    }
    this.hits++
    if (countsAsUse) places[at + WAS_HIT] = 1
    const segment = this.segments[id - 1]
    contents.point(segment.region, places[at + START], places[at + LENGTH])
    return segment
  }

  /**
   * Of a block that was just missed. Copying one in and another out costs a good part of a read, so a
   * full cache takes only those that were missed before, within half of the time that it holds a block.
   */
  admits(places: BlockPlaces, block: number): boolean {
    if (!this.isFull) return true
    const at = block * PLACE_WORDS + START
    const missedAt = places[at]
    places[at] = this.misses
    return missedAt !== 0 && (this.misses - missedAt) >>> 0 <= this.capacityBlocks / 2
  }

  /** Copies the block in, if there is room or room may be made, and points `contents` at the copy. */
  add(places: BlockPlaces, block: number, contents: Slice, mayEvict: boolean): Segment | undefined {
    const { length } = contents
    if (length > this.segmentBytes) return undefined
    let segment = this.queue.at(-1)
    if (!segment || segment.usedBytes + length > this.segmentBytes) {
      segment = this.spareSegment()
      if (mayEvict) this.isFull = !segment
      if (mayEvict) segment ??= this.evictOldest(length)
      if (!segment) return undefined
      this.queue.push(segment)
    }
    copySlice(contents, segment.region, segment.usedBytes)
    contents.point(segment.region, segment.usedBytes, length)
    settle(segment, places, block * PLACE_WORDS, length)
    return segment
  }

  /** For a table that is gone. */
  forget(places: BlockPlaces): void {
    for (let at = 0; at < places.length; at += PLACE_WORDS) {
      if (places[at + SEGMENT] !== ABSENT) this.segments[places[at + SEGMENT] - 1].liveBytes -= places[at + LENGTH]
    }
    places.fill(ABSENT)
    this.vacant.push(...this.queue.filter((segment) => segment.liveBytes === 0))
    this.queue = this.queue.filter((segment) => segment.liveBytes > 0)
    if (this.vacant.length > 0) this.isFull = false
  }

  /** No table may use the cache afterwards. */
  close(): void {
    this.segments = []
    this.queue = []
    this.vacant = []
  }

  private spareSegment(): Segment | undefined {
    const vacant = this.vacant.pop()
    if (vacant) return this.renew(vacant)
    if (this.segments.length === this.segmentLimit) return undefined
    const segment = new Segment(this.segments.length + 1, Region.allocate(this.segmentBytes))
    this.segments.push(segment)
    return segment
  }

  private evictOldest(neededBytes: number): Segment {
    const oldest = this.queue.shift() as Segment
    const renewed = this.renew(oldest)
    this.capacityBlocks = oldest.residents.length * this.segmentLimit
    // Keeping at most three quarters bounds the copying for each byte of room that it gains.
    const keptBytes = Math.min(this.segmentBytes * 0.75, this.segmentBytes - neededBytes)
    for (const { places, at } of oldest.residents) {
      const start = places[at + START]
      const length = places[at + LENGTH]
      if (places[at + WAS_HIT] === 0 || renewed.usedBytes + length > keptBytes) {
        places[at + SEGMENT] = places[at + START] = ABSENT
        continue
      }
      if (renewed.region === oldest.region) oldest.region.bytes.copyWithin(renewed.usedBytes, start, start + length)
      else copyBytes(oldest.region, start, renewed.region, renewed.usedBytes, length)
      settle(renewed, places, at, length)
    }
    return renewed
  }

  private renew({ id, pins, region }: Segment): Segment {
    this.segments[id - 1] = new Segment(id, pins > 0 ? Region.allocate(this.segmentBytes) : region)
    return this.segments[id - 1]
  }
}

/** Records a block that was just put at the end of a segment. */
function settle(segment: Segment, places: BlockPlaces, at: number, length: number): void {
  places[at + SEGMENT] = segment.id
  places[at + START] = segment.usedBytes
  places[at + LENGTH] = length
  places[at + WAS_HIT] = 0
  segment.residents.push({ places, at })
  segment.usedBytes += length
  segment.liveBytes += length
}
