// Hot paths name bytes by offset into long-lived regions: making a view, or calling Buffer.compare,
// costs several times what comparing or copying a key does.

/** One stretch of memory, seen both as bytes and as words. */
export class Region {
  readonly bytes: Buffer
  readonly view: DataView

  // These three are kept as fields because a typed array's getters for them are slow.
  constructor(
    readonly buffer: ArrayBufferLike,
    readonly offset = 0,
    readonly length = buffer.byteLength - offset,
  ) {
    this.bytes = Buffer.from(buffer, offset, length)
    this.view = new DataView(buffer, offset, length)
  }

  /** The contents are arbitrary. */
  static allocate(length: number): Region {
    return new Region(Buffer.allocUnsafeSlow(length).buffer)
  }

  static over(bytes: Uint8Array): Region {
    return new Region(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  }
}

export const EMPTY_REGION = new Region(new ArrayBuffer(0))

/** A movable window on a region. Whoever hands one out says how long it stays valid. */
export class Slice {
  constructor(
    public region: Region = EMPTY_REGION,
    public start = 0,
    public length = 0,
  ) {}

  static over(bytes: Uint8Array): Slice {
    return new Slice(Region.over(bytes), 0, bytes.byteLength)
  }

  point(region: Region, start: number, length: number): this {
    this.region = region
    this.start = start
    this.length = length
    return this
  }

  pointAt(other: Slice): this {
    return this.point(other.region, other.start, other.length)
  }

  /** Another window on the same bytes. */
  clone(): Slice {
    return new Slice(this.region, this.start, this.length)
  }

  /** The same memory, for calls that want an array. */
  asArray(): Uint8Array {
    return new Uint8Array(this.region.buffer, this.region.offset + this.start, this.length)
  }

  /** A copy in memory of its own, fit to keep or to send to another thread. */
  toArray(): Uint8Array {
    return this.asArray().slice()
  }

  /** One character for each byte: fit to be the key of a map. */
  toLatin1(): string {
    return this.region.bytes.toString('latin1', this.start, this.start + this.length)
  }

  toText(): string {
    return this.region.bytes.toString('utf8', this.start, this.start + this.length)
  }
}

/** Below this, a loop over words beats the fixed cost of a view and a native copy. */
const NATIVE_COPY_BYTES = 160

/** The two stretches must not overlap. */
export function copyBytes(source: Region, from: number, target: Region, to: number, length: number): void {
  if (length >= NATIVE_COPY_BYTES) {
    target.bytes.set(new Uint8Array(source.buffer, source.offset + from, length), to)
    return
  }
  const input = source.view
  const output = target.view
  if (length < 8) {
    for (let i = 0; i < length; i++) output.setUint8(to + i, input.getUint8(from + i))
    return
  }
  // The last eight bytes go as one step, overlapping the step before.
  const last = length - 8
  for (let i = 0; i < last; i += 8) {
    output.setInt32(to + i, input.getInt32(from + i, true), true)
    output.setInt32(to + i + 4, input.getInt32(from + i + 4, true), true)
  }
  output.setInt32(to + last, input.getInt32(from + last, true), true)
  output.setInt32(to + last + 4, input.getInt32(from + last + 4, true), true)
}

export function copySlice(source: Slice, target: Region, to: number): void {
  copyBytes(source.region, source.start, target, to, source.length)
}

export function compareBytes(a: Slice, b: Slice): number {
  const aView = a.region.view
  const bView = b.region.view
  const aStart = a.start
  const bStart = b.start
  const common = Math.min(a.length, b.length)
  let i = 0
  for (; i + 4 <= common; i += 4) {
    const aWord = aView.getUint32(aStart + i)
    const bWord = bView.getUint32(bStart + i)
    if (aWord !== bWord) return aWord < bWord ? -1 : 1
  }
  for (; i < common; i++) {
    const difference = aView.getUint8(aStart + i) - bView.getUint8(bStart + i)
    if (difference !== 0) return difference
  }
  return a.length - b.length
}

export function equalBytes(a: Slice, b: Slice): boolean {
  return a.length === b.length && compareBytes(a, b) === 0
}

export function sharedPrefixLength(a: Slice, b: Slice): number {
  const aView = a.region.view
  const bView = b.region.view
  const common = Math.min(a.length, b.length)
  let i = 0
  for (; i + 4 <= common; i += 4) {
    const difference = aView.getInt32(a.start + i) ^ bView.getInt32(b.start + i)
    if (difference !== 0) return i + (Math.clz32(difference) >>> 3)
  }
  while (i < common && aView.getUint8(a.start + i) === bView.getUint8(b.start + i)) i++
  return i
}

/** For error messages: quoted if printable, else hexadecimal, and never long. */
export function describeBytes(bytes: Slice): string {
  const shown = bytes.region.bytes.subarray(bytes.start, bytes.start + Math.min(bytes.length, 64))
  const printable = shown.every((byte) => byte >= 0x20 && byte < 0x7f)
  const text = printable ? JSON.stringify(shown.toString()) : `0x${shown.toString('hex')}`
  return shown.length < bytes.length ? `${text}…` : text
}
