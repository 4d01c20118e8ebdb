import { invalidArgument, messageOf } from '../base/errors.js'
import { Arguments, spell } from './arguments.js'
import type { Call, Command, Host } from './command.js'
import { backup, checkpoint, restore } from './copy-commands.js'
import { dumpWal } from './dump-wal.js'
import { type CommandGroups, commandHelp, flagsOf, overallHelp, suggest, usageOf } from './help.js'
import { load } from './load.js'
import { listColumnFamilies, manifestDump } from './manifest-commands.js'
import { Output, ReaderLeft } from './output.js'
import { approxsize, dump, get, scan } from './read-commands.js'
import { stats } from './stats.js'
import { checkconsistency, compact, repair } from './upkeep-commands.js'
import { batchput, createColumnFamily, deleteKey, deleterange, dropColumnFamily, put } from './write-commands.js'

const SUCCESS = 0
/** Of any kind, as with ldb. */
const FAILURE = 1
const INTERRUPTED = 130

const GROUPS: CommandGroups = {
  'Read, also beside a live writer': [get, scan, dump, approxsize, checkpoint, backup],
  'Inspect, also beside a live writer': [stats, checkconsistency, listColumnFamilies, manifestDump, dumpWal],
  Write: [put, batchput, deleteKey, deleterange, load, createColumnFamily, dropColumnFamily],
  Maintain: [compact, repair, restore],
}
const COMMANDS = Object.values(GROUPS).flat()

/** Runs one command line, and returns its exit status. */
export async function run(words: readonly string[], host: Host): Promise<number> {
  const out = new Output(host)
  try {
    await dispatch({ args: new Arguments(words), out, host })
    await out.flush()
    return SUCCESS
  } catch (error) {
    if (error instanceof ReaderLeft) return SUCCESS
    if (host.signal.aborted) {
      out.tell('Interrupted.')
      return INTERRUPTED
    }
    // What was read before the failure may be all that can be saved.
    await out.flush().catch(() => {})
    out.tell(`Failed: ${messageOf(error).replace('call repair()', 'run varve repair')}`)
    return FAILURE
  }
}

async function dispatch(call: Call): Promise<void> {
  const { args, out, host } = call
  const asksForHelp = args.command === 'help' || args.command === '-h'
  if (args.has('version')) out.line(`varve ${host.version}`)
  else if (asksForHelp || args.has('help')) {
    const name = asksForHelp ? args.operands[0] : args.command
    for (const line of name ? commandHelp(commandNamed(name)) : overallHelp(GROUPS)) out.line(line)
  } else if (args.command === undefined) throw invalidArgument('No command was given. varve --help lists them.')
  else {
    const command = commandNamed(args.command)
    checkUsage(command, args)
    await command.run(call)
  }
}

function commandNamed(name: string): Command {
  const command = COMMANDS.find((candidate) => candidate.name === name)
  if (command) return command
  const names = COMMANDS.map((candidate) => candidate.name)
  throw invalidArgument(`Unknown command "${name}".${suggest(name, names) || ' varve --help lists them.'}`)
}

function checkUsage(command: Command, args: Arguments): void {
  const { name, required, operands = [], repeats } = command
  const known = flagsOf(command).map((flag) => `--${flag}`)
  // A script may keep --db and --column_family in one variable, because ldb takes them with any command.
  known.push('--db', '--column_family')
  const unknown = Array.from(args.flags.keys(), (flag) => `--${flag}`).find((flag) => !known.includes(flag))
  if (unknown) {
    throw invalidArgument(`${name} has no flag ${unknown}.${suggest(unknown, known) || ` See varve ${name} --help.`}`)
  }
  const missing = required.find((flag) => !args.text(flag))
  if (missing) throw invalidArgument(`${name} needs ${spell(missing)}.`)
  const given = args.operands.length
  if (repeats ? given === 0 || given % operands.length !== 0 : given !== operands.length) {
    throw invalidArgument(`Wrong number of arguments. Usage: ${usageOf(command)}`)
  }
}
