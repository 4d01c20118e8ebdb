// The stores, in the order of the report's columns.
//
// An adapter exports `open(directory, settings)`, which resolves to:
//
//   get(key)                        the value, which the caller owns, or undefined
//   put(key, value)               * acknowledged: it survives a killed process
//   putAsync(key, value)            a promise, for concurrent writers; fsynced if `settings.durable`
//   putBatch(keys, values, count) * atomic, and acknowledged as `put` is
//   scan(start, limit, visit)     * calls visit(key, value), both owned, on the data as it is now
//   seek(start, limit, visit)     * the same, on an iterator that it may keep, for data that does not change
//   swap(keyA, keyB, visit)         reads both, calls visit(a, b), and writes each value to the other key, atomically
//   flush(), compact(), close()   *
//   db                              the store's own handle, for workloads that only some stores can run
//
// Those with a star return a promise or nothing, so a synchronous store pays for no await. Keys are reused after the
// call; values are not. db_bench is a program and exports `run` instead.

export const STORES = {
  varve: { adapter: './stores/varve.js' },
  'rocksdb-js': { adapter: './stores/rocksdb-js.js', package: '@harperfast/rocksdb-js' },
  // One caller at a time is served sooner by one pool thread than by four that take turns.
  'classic-level': { adapter: './stores/classic-level.js', package: 'classic-level', env: { UV_THREADPOOL_SIZE: '1' } },
  lmdb: { adapter: './stores/lmdb.js', package: 'lmdb' },
  db_bench: { adapter: './stores/db-bench.js' },
  'varve-bun': { adapter: './stores/varve.js', runtime: 'bun' },
}
