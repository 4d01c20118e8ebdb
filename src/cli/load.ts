import { isUtf8 } from 'node:buffer'
import { addAbortSignal } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { VarveError } from '../base/errors.js'
import type { Task } from '../engine/task.js'
import { HEX_FLAGS } from './arguments.js'
import type { Call, Command } from './command.js'
import { DumpFormat } from './dump-format.js'
import { isHex } from './hex.js'
import { linesOf } from './lines.js'
import { type ByteDatabase, type ByteFamily, writing } from './opening.js'
import { withProgress } from './progress.js'
import { counted } from './terminal.js'

export const load: Command = {
  name: 'load',
  summary: 'Store the entries that dump printed, from standard input',
  details:
    'Give it the hex flags that dump had. Blank lines, CRLF, a byte-order mark and\n' +
    'UTF-16 are fine. It stops at a line that it cannot read, and keeps those before.',
  required: ['db'],
  optional: ['column_family', ...HEX_FLAGS, 'create_if_missing', 'disable_wal', 'compact'],
  run: (call) =>
    writing(call, async (family, db) => {
      const { args, host, out } = call
      const loader = new Loader(call, family, db)
      await withProgress(host, 'Loading', (task) => loader.run(task), !host.stdin().isTTY)
      for (const warning of loader.warnings()) out.tell(`Warning: ${warning}`)
      if (args.has('compact')) await withProgress(host, 'Compacting', (task) => family.compact({}, task))
    }),
}

/** Writes one batch for each chunk of input, so what is stored is always the input up to some line. */
class Loader {
  private readonly format: DumpFormat
  private linesRead = 0
  private entries = 0
  private entriesSinceTrailer = 0
  private miscount: string | undefined
  private firstBinaryLine: number | undefined
  private isAllHex: boolean

  constructor(
    private readonly call: Call,
    private readonly family: ByteFamily,
    private readonly db: ByteDatabase,
  ) {
    this.format = new DumpFormat(call.args)
    this.isAllHex = !call.args.isHex('key') && !call.args.isHex('value')
  }

  async run(task: Required<Task>): Promise<void> {
    try {
      for await (const lines of linesOf(this.chunks(task))) await this.store(lines)
    } catch (error) {
      if (!(error instanceof VarveError) || !['VARVE_INVALID_ARGUMENT', 'VARVE_LIMIT'].includes(error.code)) throw error
      const kept = this.entries === 0 ? 'Nothing was loaded.' : `Loaded the ${counted(this.entries, 'key')} before it.`
      throw new VarveError(error.code, `Cannot read line ${this.linesRead + 1}. ${error.message} ${kept}`)
    }
  }

  *warnings(): Generator<string> {
    if (this.linesRead === 0) yield 'The input was empty. Even the dump of an empty database has one line.'
    if (this.miscount) yield this.miscount
    if (this.firstBinaryLine) {
      yield `Line ${this.firstBinaryLine} is the first that is not UTF-8. Its bytes were stored as they are.`
    }
    if (this.isAllHex && this.entries > 0)
      yield 'Every line looks hexadecimal, but without --hex it was stored as text.'
  }

  private async *chunks({ signal, onProgress }: Required<Task>): AsyncGenerator<Buffer> {
    const { host } = this.call
    let doneBytes = 0
    for await (const chunk of addAbortSignal(signal, host.stdin())) {
      yield chunk
      doneBytes += chunk.length
      onProgress(doneBytes, host.stdinBytes ?? 0)
    }
    // Ctrl-C also ends the program that feeds us, perhaps in the middle of a line, which must not be stored.
    await nextTurn()
    signal.throwIfAborted()
  }

  private async store(lines: Buffer[]): Promise<void> {
    const batch = this.db.batch()
    const staged = batch.in(this.family)
    try {
      for (const text of lines) {
        const line = this.format.parse(text)
        if (line && 'count' in line) this.checkCount(line.count)
        else if (line) {
          staged.put(line.key, line.value)
          this.entries++
          this.entriesSinceTrailer++
          if (!this.firstBinaryLine && !isUtf8(text)) this.firstBinaryLine = this.linesRead + 1
          this.isAllHex &&= isHex(line.key) && isHex(line.value)
        }
        this.linesRead++
      }
    } finally {
      if (batch.count > 0) await batch.write({ disableWal: this.call.args.has('disable_wal') })
    }
  }

  /** Only a warning, because people filter dumps and leave the last line in. */
  private checkCount(count: number): void {
    const found = this.entriesSinceTrailer
    if (count !== found) this.miscount ??= `Line ${this.linesRead + 1} counts ${counted(count, 'key')}, not ${found}.`
    this.entriesSinceTrailer = 0
  }
}
