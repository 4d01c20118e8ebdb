import { describeBytes, Slice } from '../base/bytes.js'
import { VarveError } from '../base/errors.js'
import { type Flag, HEX_FLAGS } from './arguments.js'
import type { Call, Command } from './command.js'
import { DumpFormat } from './dump-format.js'
import { Histogram } from './histogram.js'
import { reading } from './opening.js'
import { withProgress } from './progress.js'

const RANGE_FLAGS: Flag[] = ['column_family', ...HEX_FLAGS, 'from', 'to']
const COLON = Buffer.from(' : ')
const NO_VALUE = Buffer.alloc(0)

export const get: Command = {
  name: 'get',
  summary: 'Print the value of a key',
  details: 'If there is no such key, it fails with NotFound.',
  operands: ['key'],
  required: ['db'],
  optional: ['column_family', ...HEX_FLAGS],
  async run(call) {
    const { args, out } = call
    const key = args.bytes('key', args.operands[0])
    const value = await reading(call, (family) => family.get(key))
    if (!value) throw new VarveError('VARVE_NOT_FOUND', `Get failed: NotFound: ${describeBytes(Slice.over(key))}`)
    out.data(value, args.isHex('value')).line()
  },
}

export const scan: Command = {
  name: 'scan',
  summary: 'Print a range of entries as "key : value"',
  required: ['db'],
  optional: [...RANGE_FLAGS, 'max_keys', 'no_value'],
  async run(call) {
    const { args, out } = call
    const [isKeyHex, isValueHex, hasValues] = [args.isHex('key'), args.isHex('value'), !args.has('no_value')]
    await visitRange(call, 'Scanning', (key, value) => {
      out.data(key, isKeyHex)
      if (hasValues) out.raw(COLON).data(value, isValueHex)
      out.line()
    })
  },
}

export const dump: Command = {
  name: 'dump',
  summary: 'Print a range of entries as "key ==> value", for load',
  details: 'An entry that such a line cannot carry is printed as "0x6B =hex=> 0x0A".',
  required: ['db'],
  optional: [...RANGE_FLAGS, 'max_keys', 'count_only'],
  async run(call) {
    const { args, out } = call
    const format = new DumpFormat(args)
    if (!args.has('count_only')) {
      format.printTrailer(out, await visitRange(call, 'Dumping', (key, value) => format.printEntry(out, key, value)))
      return
    }
    const sizes = new Histogram()
    format.printTrailer(out, await visitRange(call, 'Counting', (_, value) => sizes.add(value.length)))
    for (const line of ['Value size distribution: ', ...sizes.lines(), '']) out.line(line)
  },
}

export const approxsize: Command = {
  name: 'approxsize',
  summary: 'Estimate how many bytes a range takes',
  required: ['db'],
  optional: RANGE_FLAGS,
  async run(call) {
    const { bounds } = call.args
    call.out.line(String(await reading(call, (family) => family.estimate(bounds).bytes)))
  },
}

/** Returns the number of entries. */
function visitRange(call: Call, label: string, visit: (key: Buffer, value: Buffer) => void): Promise<number> {
  const { args, out, host } = call
  const range = { ...args.bounds, ...args.limit, fillCache: false }
  // At the far end of a pipe there may be a pager, or `head`, that writes to the same terminal.
  const showsProgress = host.isStdoutFile === true || args.has('count_only')
  return reading(call, (family) =>
    withProgress(
      host,
      label,
      async ({ signal, onProgress }) => {
        let count = 0
        let doneBytes = 0
        for await (const item of args.has('no_value') ? family.keys(range) : family.entries(range)) {
          const [key, value] = Array.isArray(item) ? item : [item, NO_VALUE]
          signal.throwIfAborted()
          visit(key, value)
          count++
          doneBytes += key.length + value.length
          onProgress(doneBytes, 0)
          if (out.isFull) await out.flush()
        }
        return count
      },
      showsProgress,
    ),
  )
}
