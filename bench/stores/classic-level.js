import { ClassicLevel } from 'classic-level'

/** Entries for each trip to the thread pool, and a byte limit that does not cut a trip short. */
const FETCH_ENTRIES = 1000
const ITERATOR = { highWaterMarkBytes: 2 ** 20, fillCache: true }
/** The default of the other stores. Its own is 2 MiB. */
const TABLE_BYTES = 64 * 2 ** 20

// Its compression is Snappy and its filters have 10 bits a key. Neither can be changed.
export async function open(directory, settings) {
  const encoding = settings.encoding === 'binary' ? 'buffer' : 'utf8'
  const db = new ClassicLevel(directory, {
    keyEncoding: encoding,
    valueEncoding: encoding,
    cacheSize: settings.cacheBytes,
    writeBufferSize: settings.writeBufferBytes,
    maxFileSize: TABLE_BYTES,
  })
  await db.open()
  const writeOptions = settings.durable ? { sync: true } : undefined
  const put = (key, value) => db.put(key, value, writeOptions)
  let keptIterator

  async function read(iterator, limit, visit) {
    for (let left = limit; left > 0; ) {
      const entries = await iterator.nextv(Math.min(left, FETCH_ENTRIES))
      if (entries.length === 0) return
      for (const entry of entries) visit(entry[0], entry[1])
      left -= entries.length
    }
  }

  return {
    db,
    get: (key) => db.getSync(key),
    put,
    putAsync: put,
    putBatch(keys, values, count) {
      const batch = db.batch()
      for (let i = 0; i < count; i++) batch.put(keys[i], values[i])
      return batch.write()
    },
    async scan(start, limit, visit) {
      const iterator = db.iterator({ ...ITERATOR, gte: start })
      await read(iterator, limit, visit)
      await iterator.close()
    },
    seek(start, limit, visit) {
      keptIterator ??= db.iterator(ITERATOR)
      keptIterator.seek(start)
      return read(keptIterator, limit, visit)
    },
    // It has no flush, but compacting a range that holds no key writes out the memtable and nothing else.
    flush: () => db.compactRange('~', '~'),
    compact: () => db.compactRange(' ', '~'),
    close: () => db.close(),
  }
}
