import type { Slice } from '../base/bytes.js'
import { DELETE, MERGE, RANGE_DELETE, VALUE } from '../base/entry.js'
import { BATCH_HEADER_BYTES, BatchReader, BEGIN_PREPARE, COMMIT } from '../wal/batch-record.js'
import { LogReader } from '../wal/log-reader.js'
import type { Call, Command } from './command.js'
import { toHex } from './hex.js'
import { locateFile } from './manifest-commands.js'
import type { Output } from './output.js'

const OPERATIONS: Record<number, string> = {
  [VALUE]: 'PUT',
  [DELETE]: 'DELETE',
  [MERGE]: 'MERGE',
  [RANGE_DELETE]: 'DELETE_RANGE',
}

export const dumpWal: Command = {
  name: 'dump_wal',
  summary: 'Print the batches in a write-ahead log',
  details: 'Keys and values are hexadecimal. It warns of damage, and carries on beyond it.',
  required: ['walfile'],
  optional: ['header', 'print_value'],
  async run(call) {
    const [directory, name] = locateFile(call.args.text('walfile'))
    const file = directory.open(name)
    try {
      await printLog(call, new LogReader(file))
    } finally {
      file.close()
    }
  },
}

async function printLog({ args, out }: Call, log: LogReader): Promise<void> {
  const hasValues = args.has('print_value')
  if (args.has('header')) out.line(`Sequence,Count,ByteSize,Physical Offset,Key(s)${hasValues ? ' : value ' : ''}`)
  const batch = new BatchReader(log.file.path)
  for (;;) {
    const expectedAt = log.end
    const size = log.writtenLength
    const record = log.next() ?? log.nextSurvivor()
    const foundAt = record ? log.start : size
    if (foundAt > expectedAt) {
      await out.flush()
      out.tell(`Warning: ${log.file.path} holds no whole record from offset ${expectedAt} to ${foundAt}.`)
    }
    if (!record) return
    // Read twice, so that a flawed batch leaves no half of a line.
    const { firstSequence, count } = batch.open(record).readToEnd()
    out.raw(`${firstSequence},${count},${record.length},${log.start},`)
    printOperations(out, batch, record, hasValues)
    if (out.isFull) await out.flush()
  }
}

function printOperations(out: Output, batch: BatchReader, record: Slice, hasValues: boolean): void {
  const opening = record.asArray()[BATCH_HEADER_BYTES]
  if (opening === BEGIN_PREPARE) out.raw('BEGIN_PREPARE(false) ')
  for (batch.open(record); batch.next(); out.raw(' ')) {
    const { type, key, value } = batch.entry
    out.raw(`${OPERATIONS[type]}(${batch.familyId}) : `).raw(toHex(key.asArray()))
    if (type === RANGE_DELETE) out.raw(' ').raw(toHex(value.asArray()))
    else if (type !== DELETE && hasValues) out.raw(' : ').raw(toHex(value.asArray()))
  }
  if (batch.transactionName) {
    const marker = opening === BEGIN_PREPARE ? 'END_PREPARE' : opening === COMMIT ? 'COMMIT' : 'ROLLBACK'
    out.raw(`${marker}(${toHex(batch.transactionName.asArray())}) `)
  }
  out.line()
}
