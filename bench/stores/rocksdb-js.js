import { availableParallelism } from 'node:os'
import { RocksDatabase } from '@harperfast/rocksdb-js'
import { binaryKeyEncoder, pooledCopier } from './owned-bytes.js'

const copy = pooledCopier()
const CODECS = {
  binary: {
    keyEncoder: binaryKeyEncoder,
    encoder: { encode: (value) => value, decode: (bytes) => copy(bytes, 0, bytes.end ?? bytes.length) },
  },
  utf8: {
    encoder: { encode: (value) => Buffer.from(value), decode: (bytes) => bytes.toString('utf8', 0, bytes.end) },
  },
}

/** It has no synced write. Its manual advises one `syncWal` in flight, so writers share the next one to start. */
function sharedSyncs(db) {
  let running
  let next
  const start = async () => {
    await running
    next = undefined
    running = db.syncWal()
    return running
  }
  return () => {
    next ??= start()
    return next
  }
}

export function open(directory, settings) {
  RocksDatabase.config({ blockCacheSize: settings.cacheBytes })
  const db = RocksDatabase.open(directory, {
    ...CODECS[settings.encoding],
    compression: 'lz4',
    writeBufferSize: settings.writeBufferBytes,
    bloomFilterBitsPerKey: settings.bloomBitsPerKey,
    parallelismThreads: availableParallelism(),
  })
  const synced = sharedSyncs(db)

  function putSynced(key, value) {
    db.putSync(key, value)
    return synced()
  }

  function scan(start, limit, visit) {
    for (const { key, value } of db.getRange({ start, limit })) visit(key, value)
  }

  return {
    db,
    get: (key) => db.getSync(key),
    put: (key, value) => db.putSync(key, value),
    putAsync: settings.durable ? putSynced : (key, value) => db.put(key, value),
    // A transaction is its only atomic batch. Without a snapshot it has less to validate.
    putBatch(keys, values, count) {
      const stage = (txn) => {
        for (let i = 0; i < count; i++) txn.putSync(keys[i], values[i])
      }
      db.transactionSync(stage, { disableSnapshot: true })
    },
    scan,
    seek: scan,
    swap(keyA, keyB, visit) {
      db.transactionSync((txn) => {
        const a = txn.getSync(keyA)
        const b = txn.getSync(keyB)
        visit(a, b)
        txn.putSync(keyA, b)
        txn.putSync(keyB, a)
      })
    },
    flush: () => db.flush(),
    compact: () => db.compact(),
    close: () => db.close(),
  }
}
