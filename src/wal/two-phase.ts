// Two-phase commit, as RocksDB logs it. The writes take their sequence numbers from the commit's record.
//
//   prepare   | sequence (8) | count (4) | 0x09 | operations | note | 0x0a | name |
//   decision  | sequence (8) | 0 (4) | 0x0b to commit, 0x0c to roll back | name |

import { ByteWriter } from '../base/byte-writer.js'
import { Slice } from '../base/bytes.js'
import { unsupported } from '../base/errors.js'
import { copyOf } from '../base/slab.js'
import {
  BATCH_HEADER_BYTES,
  BatchReader,
  BEGIN_PREPARE,
  COMMIT,
  END_PREPARE,
  NOTE,
  ROLLBACK,
  setSequence,
} from './batch-record.js'

export function encodePrepare({ region, start, length }: Slice, note: Slice, name: string): Slice {
  const output = new ByteWriter().copy(region, start, BATCH_HEADER_BYTES).u8(BEGIN_PREPARE)
  output.copy(region, start + BATCH_HEADER_BYTES, length - BATCH_HEADER_BYTES)
  return output.u8(NOTE).sizedSlice(note).u8(END_PREPARE).sizedPayload(name).contents()
}

export function encodeDecision(commits: boolean, name: string): Slice {
  return new ByteWriter()
    .zeros(BATCH_HEADER_BYTES)
    .u8(commits ? COMMIT : ROLLBACK)
    .sizedPayload(name)
    .contents()
}

/** Turns the records of a log into the batches that they commit. */
export class CommittedBatches {
  /** Undecided so far, by name. */
  readonly prepared = new Map<string, Slice>()

  /** Undefined for a record that commits nothing. */
  from(record: Slice, file: string): Slice | undefined {
    const tag =
      record.length > BATCH_HEADER_BYTES ? record.region.view.getUint8(record.start + BATCH_HEADER_BYTES) : NOTE
    if (tag !== BEGIN_PREPARE && tag !== COMMIT && tag !== ROLLBACK) return record
    const batch = new BatchReader(file).open(record)
    batch.readToEnd()
    const name = batch.transactionName?.toText()
    const prepared = name === undefined ? undefined : this.prepared.get(name)
    // Ours have a note of what they guard, and are decided in a log that holds them.
    if (name === undefined || (tag === BEGIN_PREPARE ? !batch.note : !prepared || batch.count > 0)) {
      throw unsupported(file, "RocksDB's own two-phase transactions")
    }
    if (tag === BEGIN_PREPARE) this.prepared.set(name, copyOf(record))
    else this.prepared.delete(name)
    return tag === COMMIT ? setSequence(prepared ?? new Slice(), batch.firstSequence) : undefined
  }
}
