import { setImmediate as nextTurn } from 'node:timers/promises'
import { ioError, systemCode } from '../base/errors.js'
import type { Host } from './command.js'
import { toHex } from './hex.js'
import { escapeControls, printable } from './terminal.js'

const CHUNK_BYTES = 64 * 1024
const NEWLINE = Buffer.from('\n')

/** Whoever read the output has had enough, as `head` does. That is no failure. */
export class ReaderLeft extends Error {}

/** Standard output, a chunk at a time: a slow reader holds the command back, and memory stays flat. */
export class Output {
  readonly isTerminal: boolean
  private parts: Uint8Array[] = []
  private byteLength = 0

  constructor(private readonly host: Host) {
    this.isTerminal = host.stdout.isTTY === true
    // Each write hears of its own failure, and a broken stderr leaves nobody to tell.
    for (const stream of [host.stdout, host.stderr]) stream.on('error', () => {})
  }

  /** A loop that prints must then wait for `flush`. */
  get isFull(): boolean {
    return this.byteLength >= CHUNK_BYTES
  }

  /** As it is, so not for what a database holds. */
  raw(part: string | Uint8Array): this {
    const bytes = typeof part === 'string' ? Buffer.from(part) : part
    this.parts.push(bytes)
    this.byteLength += bytes.length
    return this
  }

  /** A key, a value or a name: exact for a program, and harmless for a terminal. */
  data(bytes: Buffer, asHex = false): this {
    if (asHex) return this.raw(toHex(bytes))
    return this.raw(this.isTerminal ? printable(bytes) : bytes)
  }

  /** Ends the line with this text. */
  line(text = ''): this {
    return (text ? this.data(Buffer.from(text)) : this).raw(NEWLINE)
  }

  /** One line on standard error. */
  tell(message: string): void {
    this.host.stderr.write(`${escapeControls(message)}\n`)
  }

  async flush(): Promise<void> {
    if (this.byteLength === 0) return
    const chunk = Buffer.concat(this.parts, this.byteLength)
    this.parts = []
    this.byteLength = 0
    await this.write(chunk)
    // Writes to files and terminals never wait, and signals arrive only between turns.
    await nextTurn()
  }

  private write(chunk: Buffer): Promise<void> {
    const { stdout, signal } = this.host
    signal.throwIfAborted()
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(signal.reason)
      signal.addEventListener('abort', giveUp)
      stdout.write(chunk, (error) => {
        signal.removeEventListener('abort', giveUp)
        if (!error) resolve()
        else if (systemCode(error) === 'EPIPE' || systemCode(error) === 'ECONNRESET') reject(new ReaderLeft())
        else reject(ioError('write to', 'standard output', error))
      })
    })
  }
}
