import { FLAGS, type Flag, spell } from './arguments.js'
import type { Command } from './command.js'

export type CommandGroups = Record<string, Command[]>

function table(
  rows: [term: string, meaning: string][],
  width = Math.max(...rows.map(([term]) => term.length)),
): string[] {
  return rows.map(([term, meaning]) => `  ${term.padEnd(width)}  ${meaning}`)
}

export function usageOf({ name, required, optional, operands = [], repeats }: Command): string {
  const words = [...required.map(spell), ...(optional ? ['[flags]'] : []), ...operands.map((operand) => `<${operand}>`)]
  return ['varve', name, ...words, ...(repeats ? ['...'] : [])].join(' ')
}

export function flagsOf({ required, optional = [] }: Command): Flag[] {
  return [...required, ...optional]
}

export function commandHelp(command: Command): string[] {
  return [
    `Usage: ${usageOf(command)}`,
    '',
    `${command.summary}.`,
    ...(command.details?.split('\n') ?? []),
    '',
    ...table(flagsOf(command).map((flag) => [spell(flag), FLAGS[flag].help])),
  ]
}

export function overallHelp(groups: CommandGroups): string[] {
  const width = Math.max(...Object.values(groups).flatMap((commands) => commands.map(({ name }) => name.length)))
  const describe = ({ name, summary }: Command): [string, string] => [name, summary]
  return [
    'Usage: varve <command> --db=PATH [flags] [arguments]',
    '',
    "Inspects and maintains a database, with the commands and flags of RocksDB's ldb.",
    ...Object.entries(groups).flatMap(([title, commands]) => [
      '',
      `${title}:`,
      ...table(commands.map(describe), width),
    ]),
    '',
    'varve <command> --help lists its flags, and varve --version prints the version.',
    'The exit status is 0 for success, 1 for a failure, and 130 after Ctrl-C.',
  ]
}

/** The end of a message about a word that is not known: the nearest known one, if it is near. */
export function suggest(word: string, known: string[]): string {
  const [nearest] = known.toSorted((a, b) => editDistance(word, a) - editDistance(word, b))
  return editDistance(word, nearest) <= Math.min(2, word.length / 2) ? ` Did you mean ${nearest}?` : ''
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1]
    for (let j = 0; j < b.length; j++)
      row.push(Math.min(row[j] + 1, above[j + 1] + 1, above[j] + Number(a[i] !== b[j])))
    above = row
  }
  return above[b.length]
}
