import { VarveError } from '../base/errors.js'
import type { Stager } from '../db/api.js'
import { type Flag, HEX_FLAGS } from './arguments.js'
import type { Call, Command } from './command.js'
import { checkHasFamily, writing } from './opening.js'

const DATA_FLAGS: Flag[] = ['column_family', ...HEX_FLAGS]

/** Says OK only once the batch is on the disk. */
async function writeBatch(call: Call, stage: (batch: Stager<Buffer, Buffer>) => void): Promise<void> {
  await writing(call, (family, db) => {
    const batch = db.batch()
    stage(batch.in(family))
    return batch.write()
  })
  call.out.line('OK')
}

export const put: Command = {
  name: 'put',
  summary: 'Store a value under a key',
  operands: ['key', 'value'],
  required: ['db'],
  optional: [...DATA_FLAGS, 'create_if_missing'],
  run(call) {
    const { args } = call
    const words = args.operands.map((word, i) => args.bytes(i % 2 === 0 ? 'key' : 'value', word))
    return writeBatch(call, (batch) => {
      for (let i = 0; i < words.length; i += 2) batch.put(words[i], words[i + 1])
    })
  },
}

export const batchput: Command = {
  ...put,
  name: 'batchput',
  summary: 'Store several values, all or none',
  repeats: true,
}

export const deleteKey: Command = {
  name: 'delete',
  summary: 'Delete a key',
  operands: ['key'],
  required: ['db'],
  optional: DATA_FLAGS,
  run(call) {
    const key = call.args.bytes('key', call.args.operands[0])
    return writeBatch(call, (batch) => batch.delete(key))
  },
}

export const deleterange: Command = {
  name: 'deleterange',
  summary: 'Delete the keys from begin up to, but not including, end',
  operands: ['begin', 'end'],
  required: ['db'],
  optional: DATA_FLAGS,
  run(call) {
    const [begin, end] = call.args.operands.map((word) => call.args.bytes('key', word))
    return writeBatch(call, (batch) => batch.deleteRange(begin, end))
  },
}

export const createColumnFamily: Command = {
  name: 'create_column_family',
  summary: 'Create a column family',
  operands: ['name'],
  required: ['db'],
  async run(call) {
    const [name] = call.args.operands
    await writing(call, (_, db) => {
      if (db.columnFamilies.includes(name))
        throw new VarveError('VARVE_EXISTS', `Column family already exists: ${name}`)
      db.columnFamily(name)
    })
    call.out.line('OK')
  },
}

export const dropColumnFamily: Command = {
  name: 'drop_column_family',
  summary: 'Drop a column family, with all that it holds',
  operands: ['name'],
  required: ['db'],
  async run(call) {
    const [name] = call.args.operands
    await writing(call, (_, db) => {
      checkHasFamily(db, name)
      return db.dropColumnFamily(name)
    })
    call.out.line('OK')
  },
}
