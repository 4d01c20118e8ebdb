import type { FileSystem } from '../fs/file-system.js'
import type { Encoding, Json } from './encoding-types.js'

/** How far a write has got when it is acknowledged. */
export interface WriteOptions {
  /** It survives power loss, as does every logged write before it, and it is not visible earlier. */
  sync?: boolean
  /** It is not logged, and a crash before the next flush or close loses it. */
  disableWal?: boolean
}

/** A module whose default export is the function, so that worker threads can load it too. Only its name is remembered. */
export interface Plugin {
  name: string
  /** A URL, or a path from the current directory. */
  module: string | URL
}

/** Unknown or ill-typed options are refused by name. Those that shape stored data are remembered. */
export interface FamilyOptions<K, V> {
  keyEncoding?: Encoding<K>
  valueEncoding?: Encoding<V>
  /** Bytes of writes that gather in memory before a flush. Default 64 MiB. Tiny sizes work, for tests. */
  writeBufferSize?: number
  /** Bytes that are compressed, read and cached as one. Default 4 KiB. */
  blockSize?: number
  /** Bytes at which compaction starts a new table. Default 64 MiB. */
  targetFileSize?: number
  /** Bytes that the level below level 0 may hold. Default 256 MiB. */
  levelBaseSize?: number
  /** Default 'lz4'. */
  compression?: 'lz4' | 'none'
  /** Default 10, which rules out 99% of absent keys. 0 writes no filter. */
  bloomBitsPerKey?: number
  /** Filters also hold this many leading bytes of each key, so that prefix scans skip tables. Default 0: none. */
  prefixLength?: number
  /** Default 'leveled'. FIFO deletes the oldest tables once the family's files exceed this many bytes. */
  compaction?: 'leveled' | 'universal' | { fifoMaxBytes: number }
  /** Entries expire this long after their write, or up to a second later. Only an empty family can take it up. */
  ttlSeconds?: number
  /** Values at least this long go to blob files. Default Infinity. */
  minBlobSize?: number
  /** Plugin: (key, existing | undefined, operands) => Uint8Array. */
  mergeOperator?: 'uint64add' | 'stringappend' | 'max' | Plugin
  /** Plugin: (key, value) => true to keep, false to drop, or a new value. */
  compactionFilter?: Plugin
  /** Plugin: (a, b) => number. It cannot change once the family exists. */
  comparator?: 'bytewise' | 'reverse' | Plugin
}

/** Its tuning options are also the defaults of the other families. */
export interface OpenOptions<K, V> extends FamilyOptions<K, V> {
  /** Families to create if need be, and their options. */
  columnFamilies?: Record<string, FamilyOptions<Json, Json>>
  /** Default true. */
  createIfMissing?: boolean
  errorIfExists?: boolean
  /** Writes nothing and takes no lock: works beside a live writer and on read-only media. */
  readOnly?: boolean
  /** Allows the one-way change of a LevelDB directory into this format. */
  convert?: boolean
  /** The default for every write. Default false. */
  sync?: boolean
  /** Bytes of block cache, taken only as needed. Default 128 MiB. */
  cacheSize?: number
  /** Bytes of all memtables together. Default 256 MiB, or four of the largest write buffer. */
  totalWriteBufferSize?: number
  /** Tables kept open for reads. Default 200. */
  maxOpenFiles?: number
  /** Background threads. 0 does their work on the calling thread. Default 2 to 4, by the cores. */
  workers?: number
  /** Bytes of flushed log kept for `changes`. Default 0. */
  walRetentionSize?: number
  /** How long to wait for another holder of the directory. Default 0. */
  openTimeoutMs?: number
  /** Default: the real one. Another implies `workers: 0`. */
  fs?: FileSystem
}
