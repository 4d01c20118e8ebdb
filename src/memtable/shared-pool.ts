/** Where a memtable gets its memory. */
export interface BufferSource {
  /** The contents are arbitrary. Ask for powers of two, or little will be reused. */
  take(bytes: number): ArrayBufferLike
  /** No thread may read the buffer any more. */
  give(buffer: ArrayBufferLike): void
}

/** For memtables that no worker sees, and that are left to the collector. */
export const PRIVATE_MEMORY: BufferSource = { take: (bytes) => new ArrayBuffer(bytes), give: () => {} }

/**
 * Shared buffers, kept for reuse. One that a worker has seen is freed only once both threads have
 * collected it, which may be very late.
 */
export class SharedPool implements BufferSource {
  private readonly spare = new Map<number, ArrayBufferLike[]>()
  private spareBytes = 0

  constructor(private readonly limitBytes: number) {}

  take(bytes: number): ArrayBufferLike {
    const buffer = this.spare.get(bytes)?.pop()
    if (!buffer) return new SharedArrayBuffer(bytes)
    this.spareBytes -= bytes
    return buffer
  }

  give(buffer: ArrayBufferLike): void {
    const bytes = buffer.byteLength
    if ((bytes & (bytes - 1)) !== 0 || this.spareBytes + bytes > this.limitBytes) return
    this.spareBytes += bytes
    const buffers = this.spare.get(bytes)
    if (buffers) buffers.push(buffer)
    else this.spare.set(bytes, [buffer])
  }

  clear(): void {
    this.spare.clear()
    this.spareBytes = 0
  }
}

export function powerOfTwoAtLeast(bytes: number): number {
  return 2 ** Math.ceil(Math.log2(bytes))
}
