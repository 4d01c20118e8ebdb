import { Contents, clip, type Extent, joined } from './memory-contents.js'
import type { Random } from './memory-random.js'

const MAX_BUFFER_BYTES = 1 << 20
const NO_BUFFER = new Uint8Array(0)
/** A disk's sector and a kernel's page: either can be the unit that lands or not. */
const PAGE_SIZES = [512, 4096]

/** A 'stranded' write was dirty when a sync failed. Like Linux, later syncs take it for clean. */
interface Write {
  extent: Extent
  state: 'dirty' | 'synced' | 'stranded'
}

/** A file's bytes, as reads see them and as the disk holds them. */
export class MemoryFile {
  readonly visible: Contents
  /** What the disk may lack, oldest first, to be laid over `durable`. */
  private readonly writes: Write[] = []
  /** The write that the next one may lengthen: none across the start or the failure of a sync. */
  private growing: Write | undefined
  private buffer = NO_BUFFER
  private bufferUsed = 0

  constructor(private readonly durable = new Contents()) {
    this.visible = durable.copy()
  }

  write(bytes: Uint8Array, position: number): void {
    if (bytes.length === 0) return
    const extent = this.store(bytes, position)
    this.visible.put(extent)
    const longer = this.growing && joined(this.growing.extent, extent)
    if (this.growing && longer) {
      this.growing.extent = longer
    } else {
      this.growing = { extent, state: 'dirty' }
      this.writes.push(this.growing)
    }
  }

  /** Returns the function that ends the sync. It covers only what has been written by now. */
  beginSync(): () => void {
    const { writes } = this
    const covered = [...writes]
    this.growing = undefined
    return () => {
      for (const write of covered) if (write.state === 'dirty') write.state = 'synced'
      const unsure = writes.findIndex((write) => write.state !== 'synced')
      for (const write of writes.splice(0, unsure < 0 ? writes.length : unsure)) this.durable.put(write.extent)
    }
  }

  failSync(): void {
    this.growing = undefined
    for (const write of this.writes) if (write.state === 'dirty') write.state = 'stranded'
  }

  afterPowerLoss(random: Random): MemoryFile {
    const disk = this.durable.copy()
    const unsure = this.writes.find((write) => write.state !== 'synced')
    if (!unsure) return new MemoryFile(disk)

    const { size } = this.visible
    const { start } = unsure.extent
    const tear = random.pick([0, size, size, start + random.below(size - start)])
    const pageSize = random.pick(PAGE_SIZES)
    const landingRate = random.pick([1, 0.9, 0.5])
    for (const { extent, state } of this.writes) {
      if (state === 'synced') {
        disk.put(extent)
        continue
      }
      for (let page = extent.start - (extent.start % pageSize); page < Math.min(extent.end, tear); page += pageSize) {
        if (random.chance(landingRate)) disk.put(clip(extent, page, Math.min(page + pageSize, tear)))
      }
    }
    // The size reaches the disk apart from the data, so it can be ahead of it.
    disk.size += random.pick([0, 0, size - disk.size, random.below(size - disk.size)])
    return new MemoryFile(disk)
  }

  private store(bytes: Uint8Array, position: number): Extent {
    if (this.bufferUsed + bytes.length > this.buffer.length) {
      // Growing with the file keeps both the number of extents and the unused room small.
      this.buffer = new Uint8Array(Math.max(bytes.length, Math.min(this.visible.size >>> 2, MAX_BUFFER_BYTES)))
      this.bufferUsed = 0
    }
    const offset = this.bufferUsed
    this.buffer.set(bytes, offset)
    this.bufferUsed += bytes.length
    return { start: position, end: position + bytes.length, buffer: this.buffer, offset }
  }
}
