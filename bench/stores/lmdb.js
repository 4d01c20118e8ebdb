import { open as openDatabase } from 'lmdb'
import { binaryKeyEncoder, pooledCopier } from './owned-bytes.js'

const copy = pooledCopier()
const CODECS = {
  binary: {
    keyEncoder: binaryKeyEncoder,
    encoder: { encode: (value) => value, decode: (bytes) => copy(bytes, 0, bytes.length) },
  },
  utf8: { encoding: 'string' },
}

/** A commit lands in the page cache, so it survives a killed process, and makes no system call. */
const ACKNOWLEDGED = { noSync: true, useWritemap: true }
/** Without overlapping, a write's promise resolves only after the fsync. */
const FSYNCED = { overlappingSync: false }
/** Room to spare, because growing the map is slow. */
const MAP_BYTES_PER_ENTRY = 512

// It has no log, cache, write buffer or filter. Its compression is of single values, and would only slow it.
export function open(directory, settings) {
  const db = openDatabase({
    path: directory,
    noSubdir: false,
    mapSize: settings.entries * MAP_BYTES_PER_ENTRY,
    ...CODECS[settings.encoding],
    ...(settings.durable ? FSYNCED : ACKNOWLEDGED),
  })

  function scan(start, limit, visit) {
    for (const { key, value } of db.getRange({ start, limit })) visit(key, value)
  }

  return {
    db,
    get: (key) => db.get(key),
    put(key, value) {
      db.putSync(key, value)
    },
    putAsync: (key, value) => db.put(key, value),
    putBatch(keys, values, count) {
      db.transactionSync(() => {
        for (let i = 0; i < count; i++) db.put(keys[i], values[i])
      })
    },
    scan,
    seek: scan,
    swap(keyA, keyB, visit) {
      db.transactionSync(() => {
        const a = db.get(keyA)
        const b = db.get(keyB)
        visit(a, b)
        db.put(keyA, b)
        db.put(keyB, a)
      })
    },
    flush: () => new Promise((resolve, reject) => db.sync((error) => (error ? reject(error) : resolve()))),
    compact() {},
    close: () => db.close(),
  }
}
