/**
 * Shared buffers, kept for reuse. One that a worker has seen is freed only once both threads have
 * collected it, which may be very late.
 */
export class SharedPool {
  private readonly spare = new Map<number, SharedArrayBuffer[]>()
  private spareBytes = 0

  constructor(private readonly limitBytes: number) {}

  /** The contents are arbitrary. Ask for powers of two, or little will be reused. */
  take(bytes: number): SharedArrayBuffer {
    const buffer = this.spare.get(bytes)?.pop()
    if (!buffer) return new SharedArrayBuffer(bytes)
    this.spareBytes -= bytes
    return buffer
  }

  /** No thread may read the buffer any more. */
  give(buffer: SharedArrayBuffer): void {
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
