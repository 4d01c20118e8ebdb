// The text of an OPTIONS file: `[section]` lines, each followed by `key=value` lines. A `#` starts a
// comment, and a backslash makes the next character plain. Our first line is a checksum of the rest.
// RocksDB refuses keys that it does not know, so ours are comments to it: they begin with `#varve.`.

import { Slice } from '../base/bytes.js'
import { crc32c } from '../base/crc32c.js'
import { corruption } from '../base/errors.js'

export type Section = Map<string, string>
/** By title, such as `CFOptions "default"`. */
export type Sections = Map<string, Section>

export const OWN_KEY = '#varve.'
const CHECKSUM_LINE = /^# varve checksum ([0-9a-f]{8}).*\n/
const ESCAPED: Record<string, string> = { '\n': 'n', '\r': 'r' }
const UNESCAPED: Record<string, string> = { n: '\n', r: '\r' }

export function escapeText(text: string): string {
  return text.replace(/[\\#:\r\n]/g, (character) => `\\${ESCAPED[character] ?? character}`)
}

export function unescapeText(text: string): string {
  return text.replace(/\\(.)/g, (_, character: string) => UNESCAPED[character] ?? character)
}

function checksumOf(text: string): string {
  const { region, length } = Slice.over(Buffer.from(text))
  return (crc32c(region.view, 0, length) >>> 0).toString(16).padStart(8, '0')
}

/** Titles and values must be escaped already. */
export function formatSections(sections: Sections): string {
  const lines = [...sections].flatMap(([title, section]) => [
    `[${title}]`,
    ...[...section].map(([key, value]) => `  ${key}=${value}`),
  ])
  const body = `${lines.join('\n')}\n`
  return `# varve checksum ${checksumOf(body)} (remove this line to edit the file by hand)\n${body}`
}

/** Titles and values stay escaped, so that what we do not use is written back as it was. */
export function parseSections(text: string, file: string): Sections {
  const checksum = CHECKSUM_LINE.exec(text)
  if (checksum && checksum[1] !== checksumOf(text.slice(checksum[0].length))) {
    throw corruption(file, 'the file does not match its checksum')
  }
  const sections: Sections = new Map()
  let section: Section | undefined
  for (const [index, rawLine] of text.split('\n').entries()) {
    const line = rawLine.trim().startsWith(OWN_KEY) ? rawLine.trim() : withoutComment(rawLine).trim()
    const equalsAt = line.indexOf('=')
    if (line.startsWith('[') && line.endsWith(']')) {
      section = new Map()
      sections.set(line.slice(1, -1), section)
    } else if (section && equalsAt > 0) {
      section.set(line.slice(0, equalsAt).trim(), line.slice(equalsAt + 1).trim())
    } else if (line !== '') {
      throw corruption(file, `line ${index + 1} is neither a section nor a setting`)
    }
  }
  if (!sections.has('Version')) throw corruption(file, 'the file has no [Version] section')
  return sections
}

function withoutComment(line: string): string {
  for (let i = 0; i < line.length; i++) {
    if (line[i] === '\\') i++
    else if (line[i] === '#') return line.slice(0, i)
  }
  return line
}
