import type { FileSystem } from '../fs/file-system.js'
import type { Encoding, Json } from './encoding-types.js'

/** How far a write has got when it is acknowledged. */
export interface WriteOptions {
  /** It survives power loss, as does every logged write before it, and it is not visible earlier. */
  sync?: boolean
  /** It is not logged, and a crash before the next flush or close loses it. */
  disableWal?: boolean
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
}

/** Its tuning options are also the defaults of the other families. */
export interface OpenOptions<K, V> extends FamilyOptions<K, V> {
  /** Families to create if need be, and their options. */
  columnFamilies?: Record<string, FamilyOptions<Json, Json>>
  /** Default true. */
  createIfMissing?: boolean
  errorIfExists?: boolean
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
  /** How long to wait for another holder of the directory. Default 0. */
  openTimeoutMs?: number
  /** Default: the real one. Another implies `workers: 0`. */
  fs?: FileSystem
}
