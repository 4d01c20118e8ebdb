// The command line, read as ldb reads it: flags may stand anywhere, and only `--` begins one.

import { invalidArgument } from '../base/errors.js'
import { fromHex } from './hex.js'

interface FlagDescription {
  /** What the help calls its value. A flag without one is a switch. */
  value?: string
  help: string
}

const DESCRIPTIONS = {
  db: { value: 'PATH', help: "the database's directory" },
  column_family: { value: 'NAME', help: 'the family to work on, which must exist' },
  hex: { help: 'keys and values are hexadecimal, such as 0x6B6579' },
  key_hex: { help: 'keys are hexadecimal' },
  value_hex: { help: 'values are hexadecimal' },
  from: { value: 'KEY', help: 'start at this key' },
  to: { value: 'KEY', help: 'stop before this key' },
  max_keys: { value: 'N', help: 'stop after this many keys' },
  no_value: { help: 'print only the keys' },
  count_only: { help: 'print only the count, and how large the values are' },
  create_if_missing: { help: 'create the database if there is none' },
  disable_wal: { help: 'bypass the log: a crash loses what is not yet flushed' },
  compact: { help: 'compact the family afterwards' },
  checkpoint_dir: { value: 'PATH', help: 'a new or empty directory for the copy' },
  backup_dir: { value: 'PATH', help: 'the directory of backups' },
  path: { value: 'FILE', help: 'a manifest to read instead of the one in force' },
  walfile: { value: 'FILE', help: 'the log to read, such as db/000012.log' },
  header: { help: 'begin with a line that names the columns' },
  print_value: { help: 'print values as well as keys' },
  json: { help: 'print JSON, for programs' },
  help: { help: 'explain the command' },
  version: { help: 'print the version' },
} satisfies Record<string, FlagDescription>

export type Flag = keyof typeof DESCRIPTIONS
export const FLAGS: Record<Flag, FlagDescription> = DESCRIPTIONS
export const HEX_FLAGS: Flag[] = ['hex', 'key_hex', 'value_hex']

/** Scripts pass these to ldb. They change no result here. */
const IGNORED = ['try_load_options', 'ignore_unknown_options', 'bulk_load', 'num_threads', 'stderr_log_level']
const REPLACEMENT_CHARACTER = '\ufffd'

export type Role = 'key' | 'value'

export class Arguments {
  readonly command: string | undefined
  readonly operands: string[] = []
  /** By name, known or not. A switch that is on has 'true'. */
  readonly flags = new Map<string, string>()

  constructor(words: readonly string[]) {
    const rest = [...words]
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      if (word === '--') this.operands.push(...rest.splice(0))
      else if (word.startsWith('--')) this.readFlag(word.slice(2), rest)
      else this.operands.push(word)
    }
    this.command = this.operands.shift()
  }

  has(flag: Flag): boolean {
    return this.flags.get(flag) === 'true'
  }

  /** Empty if it was not given. */
  text(flag: Flag): string {
    return this.flags.get(flag) ?? ''
  }

  isHex(role: Role): boolean {
    return this.has('hex') || this.has(`${role}_hex`)
  }

  bytes(role: Role, word: string): Buffer {
    if (this.isHex(role)) return fromHex(Buffer.from(word), `The ${role}`)
    // The runtime has already put this in the place of any byte that is not UTF-8.
    if (word.includes(REPLACEMENT_CHARACTER)) {
      throw invalidArgument(`The ${role} "${word}" is not UTF-8. Give it in hexadecimal, with --${role}_hex.`)
    }
    return Buffer.from(word)
  }

  get bounds(): { gte?: Buffer; lt?: Buffer } {
    const [from, to] = [this.text('from'), this.text('to')]
    return { ...(from && { gte: this.bytes('key', from) }), ...(to && { lt: this.bytes('key', to) }) }
  }

  /** To ldb, a negative number means no limit. */
  get limit(): { limit?: number } {
    const text = this.flags.get('max_keys') ?? '-1'
    if (!/^-?\d{1,15}$/.test(text)) throw invalidArgument(`--max_keys must be a whole number, not "${text}".`)
    return Number(text) < 0 ? {} : { limit: Number(text) }
  }

  private readFlag(word: string, rest: string[]): void {
    const [, name, given] = /^([^=]*)(?:=(.*))?$/s.exec(word) as (string | undefined)[] as [string, string, string?]
    if (IGNORED.includes(name)) return
    const description = Object.hasOwn(FLAGS, name) ? FLAGS[name as Flag] : undefined
    if (description?.value) {
      const value = given ?? (rest[0]?.startsWith('--') ? undefined : rest.shift())
      if (value === undefined) throw invalidArgument(`--${name} needs a value: ${spell(name as Flag)}.`)
      this.flags.set(name, value)
    } else {
      const value = given?.toLowerCase() ?? 'true'
      if (description && value !== 'true' && value !== 'false') {
        throw invalidArgument(`--${name} can be true or false, not "${given}".`)
      }
      this.flags.set(name, value)
    }
  }
}

export function spell(flag: Flag): string {
  const { value } = FLAGS[flag]
  return value ? `--${flag}=${value}` : `--${flag}`
}
