import type { Readable, Writable } from 'node:stream'
import type { Arguments, Flag } from './arguments.js'
import type { Output } from './output.js'

export type Screen = Writable & { isTTY?: boolean; columns?: number }

/** All that a command knows of its process. */
export interface Host {
  /** A function, because merely touching a process's stdin changes its mode for others that share it. */
  stdin(): Readable & { isTTY?: boolean }
  stdout: Screen
  stderr: Screen
  /** Known only if stdin is a file. */
  stdinBytes?: number | undefined
  isStdoutFile?: boolean
  env: Record<string, string | undefined>
  signal: AbortSignal
  version: string
}

export interface Call {
  args: Arguments
  out: Output
  host: Host
}

export interface Command {
  name: string
  summary: string
  /** Further lines for its help. */
  details?: string
  /** The names of what follows the command. */
  operands?: string[]
  /** Whether the operands may come any number of times. */
  repeats?: boolean
  required: Flag[]
  optional?: Flag[]
  run(call: Call): Promise<void>
}
