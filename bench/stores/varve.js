import { open as openDatabase } from '../../dist/index.js'

export async function open(directory, settings) {
  const db = await openDatabase(directory, {
    keyEncoding: settings.encoding,
    valueEncoding: settings.encoding,
    cacheSize: settings.cacheBytes,
    writeBufferSize: settings.writeBufferBytes,
    bloomBitsPerKey: settings.bloomBitsPerKey,
    sync: settings.durable,
    ...settings.varveOptions,
  })
  let keptCursor

  function read(cursor, start, limit, visit) {
    let left = limit
    for (let found = cursor.seek(start); found; found = --left > 0 && cursor.next()) visit(cursor.key, cursor.value)
  }

  return {
    db,
    get: (key) => db.get(key),
    put: (key, value) => db.putSync(key, value),
    putAsync: (key, value) => db.put(key, value),
    putBatch(keys, values, count) {
      const batch = db.batch()
      for (let i = 0; i < count; i++) batch.put(keys[i], values[i])
      batch.writeSync()
    },
    scan(start, limit, visit) {
      const cursor = db.cursor()
      read(cursor, start, limit, visit)
      cursor.close()
    },
    seek(start, limit, visit) {
      keptCursor ??= db.cursor()
      read(keptCursor, start, limit, visit)
    },
    swap(keyA, keyB, visit) {
      db.transactionSync((txn) => {
        const a = txn.get(keyA)
        const b = txn.get(keyB)
        visit(a, b)
        txn.put(keyA, b)
        txn.put(keyB, a)
      })
    },
    flush: () => db.flush(),
    compact: () => db.compact(),
    close: () => db.close(),
  }
}
