import { Slice } from '../base/bytes.js'
import { MAX_SEQUENCE } from '../base/entry.js'
import { invariant } from '../base/errors.js'
import { between, endsBefore, halfOpen, isAbove, isBelow, type KeyBounds, type KeyOrder } from '../base/key-order.js'
import { lowerBound } from '../base/lists.js'
import type { MergeOperator } from '../base/merge-operators.js'
import { Directory } from '../fs/directory.js'
import type { FileSystem } from '../fs/file-system.js'
import { OpenFiles } from '../fs/open-files.js'
import type { EntryCursor } from '../iterator/entry-cursor.js'
import { Lookup, type ValueRules } from '../iterator/lookup.js'
import { merged } from '../iterator/merging-cursor.js'
import { RangeTombstones, type Tombstone } from '../iterator/range-tombstones.js'
import { familyLabel } from '../manifest/family-settings.js'
import { FileRegistry } from '../manifest/file-registry.js'
import { mergeOperatorOf, orderOf } from '../manifest/plugins.js'
import { bytesOf, type Version } from '../manifest/version.js'
import { readImage } from '../memtable/memtable.js'
import { BlockCache } from '../sstable/block-cache.js'
import { SinglePassCursor } from '../sstable/run-cursor.js'
import type { TableFile } from '../sstable/table-file.js'
import type { JobPlan } from './job-plan.js'

const MOST_OPEN_FILES = 24

/**
 * A plan brought to life: its inputs, and what they must be judged against. Snapshots cut the sequence
 * numbers into stripes. No reader can tell apart two moments within one stripe, and all see stripe 0.
 */
export class JobContext implements ValueRules {
  readonly label: string
  readonly directory: Directory
  readonly order: KeyOrder
  readonly mergeOperator: MergeOperator | undefined
  readonly ttlSeconds: number | undefined
  bytesRead = 0
  private readonly files: OpenFiles
  private readonly inputs: Version
  private readonly older: Version
  private readonly olderRanges: KeyBounds[]
  private olderPosition = 0
  private tombstones: RangeTombstones

  constructor(
    readonly plan: JobPlan,
    fs: FileSystem,
  ) {
    const { name, settings } = plan.family
    const order = orderOf(settings)
    invariant(order, "a job's comparator is loaded")
    this.label = familyLabel(name, plan.directory)
    this.directory = new Directory(fs, plan.directory)
    this.order = order
    this.mergeOperator = mergeOperatorOf(settings)
    this.ttlSeconds = settings.ttlSeconds
    this.files = new OpenFiles(this.directory, MOST_OPEN_FILES)
    const registry = new FileRegistry(this.files, new BlockCache(0))
    this.inputs = registry.version(order, plan.tables, plan.blobs)
    this.older = registry.version(order, plan.olderTables, [])
    this.olderRanges = plan.olderRanges.map(({ smallest, largest }) =>
      between(Slice.over(smallest), Slice.over(largest)),
    )
    this.tombstones = new RangeTombstones(order)
  }

  /** All entries, but for tables that a range tombstone hides whole: those are never read. */
  openInput(): EntryCursor {
    const { order, inputs } = this
    const memtables = this.plan.memtables.map((image) => readImage(image, order))
    const all = [
      ...memtables.flatMap(({ tombstones }) => tombstones),
      ...inputs.tables.flatMap(({ tombstones }) => tombstones?.list ?? []),
    ]
    this.tombstones = RangeTombstones.of(
      order,
      all.filter(({ sequence }) => sequence <= this.plan.lastSequence),
    )
    const runs = inputs.runs.map((run) => run.tables.filter((table) => !this.isWhollyCovered(table)))
    this.bytesRead = bytesOf(runs.flat())
    const noCache = new BlockCache(0)
    return merged(order, [
      ...memtables.map(({ cursor }) => cursor),
      ...runs.map((run) => new SinglePassCursor(run, order, noCache, false)),
    ])
  }

  close(): void {
    this.files.closeAll()
  }

  readBlob(key: Slice, index: Slice): Slice {
    const value = this.inputs.blobs.read(key, index)
    this.bytesRead += value.length
    return value
  }

  stripeOf(sequence: number): number {
    const { snapshots } = this.plan
    return snapshots.length === 0 ? 0 : lowerBound(snapshots.length, (i) => snapshots[i] < sequence)
  }

  /** By a tombstone in its own stripe, so that nobody sees it. */
  isCovered(key: Slice, sequence: number, stripe: number): boolean {
    return (
      this.tombstones.list.length > 0 && (this.tombstones.covering(key, this.topOf(stripe))?.sequence ?? 0) > sequence
    )
  }

  /** Keys must be asked about in order. */
  mayHaveOlderVersions(key: Slice): boolean {
    const { olderRanges, order } = this
    while (this.olderPosition < olderRanges.length && isAbove(order, key, olderRanges[this.olderPosition]))
      this.olderPosition++
    return this.olderPosition < olderRanges.length && !isBelow(order, key, olderRanges[this.olderPosition])
  }

  /** The key's value just before `sequence`, where the job's own entries have none. Valid until the next read. */
  valueBeneath(key: Slice, sequence: number): Slice | undefined {
    if (this.tombstones.covering(key, sequence)) return undefined
    const lookup = new Lookup().begin(this, key, sequence)
    lookup.now = this.plan.now
    this.older.runs.some((run) => run.search(lookup))
    return lookup.value()
  }

  /** One layer of disjoint spans for each stripe, less those with nothing left to hide. */
  survivingTombstones(): Tombstone[] {
    const { tombstones, order, olderRanges } = this
    const stripes = new Set(tombstones.list.map(({ sequence }) => this.stripeOf(sequence)))
    const hidesOlder = ({ start, end }: Tombstone): boolean => {
      const span = halfOpen(start, end)
      const next = olderRanges[lowerBound(olderRanges.length, (i) => endsBefore(order, olderRanges[i], span))]
      return next !== undefined && !endsBefore(order, span, next)
    }
    return [...stripes].flatMap((stripe) => {
      const spans = tombstones.flattened(stripe === 0 ? -1 : this.topOf(stripe - 1), this.topOf(stripe))
      return stripe === 0 ? spans.filter(hidesOlder) : spans
    })
  }

  private topOf(stripe: number): number {
    return this.plan.snapshots[stripe] ?? MAX_SEQUENCE
  }

  private isWhollyCovered(table: TableFile): boolean {
    const { smallestSequence, largestSequence, blobFiles } = table.meta
    // Its entries say which blobs become garbage.
    if (blobFiles) return false
    const top = this.topOf(this.stripeOf(smallestSequence))
    for (let key = table.lower; !isAbove(this.order, key, table); ) {
      const span = this.tombstones.covering(key, top)
      if (!span || span.sequence <= largestSequence) return false
      key = span.end
    }
    return true
  }
}
