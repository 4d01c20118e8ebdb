import type { Slice } from '../base/bytes.js'
import { BLOB_INDEX, Entry, VALUE } from '../base/entry.js'
import { copyOf } from '../base/slab.js'
import { BlobFileBuilder, type BlobTally, decodeBlobIndex, recordBytes } from '../sstable/blob-file.js'
import { LARGEST_COMPRESSED_BYTES } from '../sstable/compression.js'
import { sparseBlobFiles } from './garbage.js'
import type { JobContext } from './job-context.js'
import type { OutputFiles } from './output-files.js'
import type { EntrySink } from './survivors.js'

/** On their way to the tables, takes large values out into blob files, and counts the blobs that die. */
export class BlobOutput implements EntrySink {
  readonly added: BlobTally[] = []
  private current: BlobFileBuilder | undefined
  private readonly minBlobSize: number
  private readonly sparse: Set<number>
  /** By file number: what came into the job, less what went out of it. */
  private readonly dropped = new Map<number, BlobTally>()
  private readonly made = new Entry()

  constructor(
    private readonly job: JobContext,
    private readonly files: OutputFiles,
    private readonly tables: EntrySink,
  ) {
    this.minBlobSize = job.plan.family.settings.minBlobSize
    this.sparse = new Set(sparseBlobFiles(job.plan.blobs))
  }

  get garbage(): BlobTally[] {
    return [...this.dropped.values()].filter(({ count }) => count > 0)
  }

  /** For every blob index that the job reads. */
  noteInput(entry: Entry): void {
    this.tally(entry, 1)
  }

  add(entry: Entry, startsKey: boolean): void {
    if (entry.type === BLOB_INDEX) this.addIndex(entry, startsKey)
    else if (entry.type === VALUE && entry.value.length >= this.minBlobSize)
      this.addValue(entry, entry.value, startsKey)
    else this.tables.add(entry, startsKey)
  }

  finish(): void {
    if (!this.current) return
    this.added.push(this.current.finish())
    this.files.finish(this.current.file)
    this.current = undefined
  }

  private addIndex(entry: Entry, startsKey: boolean): void {
    if (this.sparse.has(decodeBlobIndex(entry.value, this.job.label).number)) {
      // Copied, since compressing it again reuses the memory that it was decompressed into.
      this.addValue(entry, copyOf(this.job.readBlob(entry.key, entry.value)), startsKey)
    } else {
      this.tally(entry, -1)
      this.tables.add(entry, startsKey)
    }
  }

  private addValue({ key, sequence }: Entry, value: Slice, startsKey: boolean): void {
    if (value.length < this.minBlobSize || value.length > LARGEST_COMPRESSED_BYTES) {
      this.tables.add(this.made.set(key, sequence, VALUE, value), startsKey)
      return
    }
    const { id, settings } = this.job.plan.family
    if (!this.current) {
      const { number, file } = this.files.create('blob')
      this.current = new BlobFileBuilder(file, number, id, settings)
    }
    this.tables.add(this.made.set(key, sequence, BLOB_INDEX, this.current.add(key, value)), startsKey)
    if (this.current.size >= settings.targetFileSize) this.finish()
  }

  private tally({ key, value }: Entry, sign: number): void {
    const index = decodeBlobIndex(value, this.job.label)
    const { number } = index
    const tally = this.dropped.get(number) ?? { number, count: 0, bytes: 0 }
    tally.count += sign
    tally.bytes += sign * recordBytes(key, index)
    this.dropped.set(number, tally)
  }
}
