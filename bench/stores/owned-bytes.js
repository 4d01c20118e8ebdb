// rocksdb-js and lmdb read into one shared buffer. Their 'binary' encodings then allocate an ArrayBuffer for each
// result, which can cost more than the read. Both take custom codecs, so they get ones that copy into pooled chunks.

const CHUNK_BYTES = 64 * 1024

/** Returns a function that copies `source[start, end)` to memory that is never reused. */
export function pooledCopier() {
  let chunk = new ArrayBuffer(CHUNK_BYTES)
  let to = new DataView(chunk)
  let used = 0
  let lastSource
  let from
  return (source, start, end) => {
    const length = end - start
    if (used + length > CHUNK_BYTES) {
      chunk = new ArrayBuffer(Math.max(CHUNK_BYTES, length))
      to = new DataView(chunk)
      used = 0
    }
    if (source !== lastSource) {
      lastSource = source
      from = new DataView(source.buffer, source.byteOffset)
    }
    const offset = used
    let i = 0
    for (; i + 4 <= length; i += 4) to.setInt32(offset + i, from.getInt32(start + i, true), true)
    for (; i < length; i++) to.setUint8(offset + i, from.getUint8(start + i))
    used += length
    return new Uint8Array(chunk, offset, length)
  }
}

/** The `keyEncoder` option of both. */
export const binaryKeyEncoder = {
  readKey: pooledCopier(),
  writeKey(key, target, start) {
    target.set(key, start)
    return start + key.length
  },
}
