// From the options that abstract-level hands to an implementation, to ours.

import type { Bounds } from '../db/api.js'
import type { OpenOptions as VarveOptions, WriteOptions } from '../db/option-types.js'
import { OPEN_OPTIONS } from '../db/options.js'
import type { Durable, OpenOptions } from './types.js'

/** A key or a value after abstract-level has encoded it. */
export type Encoded = string | Uint8Array

export interface ReadOptions {
  keyEncoding?: string
  valueEncoding?: string
  snapshot?: unknown
}

export interface RangeOptions extends ReadOptions {
  gt?: Encoded
  gte?: Encoded
  lt?: Encoded
  lte?: Encoded
  reverse: boolean
  /** -1 for none. */
  limit: number
}

const SYNCED = { sync: true }
const UNSYNCED = { sync: false }

export function openOptions({ compression, maxFileSize, ...others }: OpenOptions): VarveOptions<string, string> {
  return OPEN_OPTIONS.given({
    ...others,
    keyEncoding: undefined,
    valueEncoding: undefined,
    compression: typeof compression === 'boolean' ? (compression ? 'lz4' : 'none') : compression,
    targetFileSize: others.targetFileSize ?? maxFileSize,
  }) as VarveOptions<string, string>
}

export function writeOptions({ sync }: Durable): WriteOptions | undefined {
  if (sync === undefined) return undefined
  return sync ? SYNCED : UNSYNCED
}

/** In Level, an inclusive bound overrides the exclusive one. */
export function boundsOf({ gt, gte, lt, lte }: RangeOptions): Bounds<Encoded> {
  return { gte, lte, gt: gte === undefined ? gt : undefined, lt: lte === undefined ? lt : undefined }
}
