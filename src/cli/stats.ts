import { sumOf } from '../base/lists.js'
import type { FamilyStats } from '../engine/stats.js'
import type { Command } from './command.js'
import { type ByteDatabase, reading } from './opening.js'
import { bar, columnsOf, counted, escapeControls, formatBytes, type Paint, painterFor, type Style } from './terminal.js'

const WIDEST_BAR = 44
const NARROWEST_BAR = 8
/** What stands beside a bar. */
const MARGINS = '  blobs    999.9 MiB  999 files'.length

/** What the files say. Hit rates and stalls belong to the process that has the database open. */
interface Shape {
  sequence: number
  walBytes: number
  families: Record<string, FamilyStats & { estimatedKeys: number }>
}

interface Row {
  label: string
  bytes: number
  /** Undefined for the memtables. */
  files?: number
  colour: Style
}

export const stats: Command = {
  name: 'stats',
  summary: 'Draw the tree: a bar for each level of each family',
  details: 'All bars share one scale. "mem" is what is in the log but in no table yet.',
  required: ['db'],
  optional: ['column_family', 'json'],
  async run(call) {
    const { args, out, host } = call
    const shape = await reading(call, (family, db) =>
      shapeOf(db, args.flags.has('column_family') ? [family.name] : db.columnFamilies),
    )
    if (args.has('json')) {
      for (const line of JSON.stringify(shape, null, 2).split('\n')) out.line(line)
    } else {
      const lines = draw(args.text('db'), shape, columnsOf(host.stdout), painterFor(host.stdout, host))
      for (const line of lines) out.raw(line).line()
    }
  },
}

function shapeOf(db: ByteDatabase, names: readonly string[]): Shape {
  const { families, walBytes } = db.stats()
  const described = names.map((name) => [
    name,
    { estimatedKeys: db.columnFamily(name).estimate().keys, ...families[name] },
  ])
  return { sequence: db.sequence, walBytes, families: Object.fromEntries(described) }
}

/** The levels go down to the deepest that holds anything. */
function rowsOf({ memtableBytes, levels, blobs }: FamilyStats): Row[] {
  const depth = Math.max(1, levels.findLastIndex(({ files }) => files > 0) + 1)
  const rows: Row[] = [{ label: 'mem', bytes: memtableBytes, colour: 'yellow' }]
  for (const [level, size] of levels.slice(0, depth).entries())
    rows.push({ label: `L${level}`, ...size, colour: 'cyan' })
  if (blobs.files > 0) rows.push({ label: 'blobs', bytes: blobs.bytes, files: blobs.files, colour: 'magenta' })
  return rows
}

function* draw(path: string, shape: Shape, columns: number, paint: Paint): Generator<string> {
  const families = Object.entries(shape.families).map(([name, family]) => ({ name, family, rows: rowsOf(family) }))
  const allRows = families.flatMap(({ rows }) => rows)
  const largest = allRows.reduce((most, { bytes }) => Math.max(most, bytes), 1)
  const width = Math.max(NARROWEST_BAR, Math.min(WIDEST_BAR, columns - MARGINS - 1))
  const heading = (name: string, facts: string[]): string =>
    `${paint('bold', escapeControls(name))}  ${facts.join(paint('dim', ' · '))}`

  const stored = allRows.filter(({ files }) => files !== undefined)
  const [bytes, files] = [sumOf(stored, (row) => row.bytes), sumOf(stored, (row) => row.files ?? 0)]
  yield heading(path, [
    `${formatBytes(bytes)} in ${counted(files, 'file')}`,
    `${formatBytes(shape.walBytes)} of log`,
    `sequence ${shape.sequence.toLocaleString('en-US')}`,
  ])
  for (const { name, family, rows } of families) {
    const { estimatedKeys, readAmplification, spaceAmplification } = family
    const amplification = [`read amp ${readAmplification}`, `space amp ${spaceAmplification.toFixed(2)}`]
    yield ''
    yield heading(name, [`about ${counted(estimatedKeys, 'key')}`, ...(spaceAmplification > 0 ? amplification : [])])
    for (const row of rows) yield drawRow(row, bar(row.bytes / largest, width), width, paint)
  }
}

function drawRow({ label, bytes, files, colour }: Row, filled: string, width: number, paint: Paint): string {
  const start = `  ${label.padEnd(5)} `
  if (bytes === 0) return paint('dim', `${start}·`)
  const [amount, unit] = formatBytes(bytes).split(' ')
  const size = `${' '.repeat(width - filled.length)}  ${amount.padStart(5)} ${unit}`
  const count = files === undefined ? '' : counted(files, 'file').replace(/^\S+/, (n) => n.padStart(6 - unit.length))
  return start + paint(colour, filled) + size + paint('dim', count && ` ${count}`)
}
