// Text for people: escapes, colours, sizes and bars.

import { isUtf8 } from 'node:buffer'
import type { Host, Screen } from './command.js'

/** What moves the cursor, starts an escape sequence, or reorders the line. */
const CONTROLS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu
/** In bytes read as Latin-1: what may be one character of UTF-8, or else one stray byte. */
const HIGH_BYTES = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g
const SHORT_ESCAPES: Record<number, string> = { 9: '\\t', 10: '\\n', 13: '\\r' }

const escapeAll = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => SHORT_ESCAPES[byte] ?? `\\x${byte.toString(16).padStart(2, '0')}`).join('')

export function escapeControls(text: string): string {
  return text.replace(CONTROLS, (control) => escapeAll(Buffer.from(control)))
}

/** One line that a terminal only shows: controls are escaped, and so is what is not UTF-8. */
export function printable(bytes: Buffer): string {
  if (isUtf8(bytes)) return escapeControls(bytes.toString())
  const text = bytes.toString('latin1').replace(HIGH_BYTES, (match) => {
    const character = Buffer.from(match, 'latin1')
    return isUtf8(character) ? character.toString() : escapeAll(character)
  })
  return escapeControls(text)
}

const STYLES = { bold: '1', dim: '2', yellow: '33', magenta: '35', cyan: '36' }
export type Style = keyof typeof STYLES
export type Paint = (style: Style, text: string) => string

export function canDraw(screen: Screen, { env }: Host): boolean {
  return screen.isTTY === true && env.TERM !== 'dumb'
}

export function painterFor(screen: Screen, host: Host): Paint {
  const hasColour = canDraw(screen, host) && !host.env.NO_COLOR
  return (style, text) => (hasColour && text ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text)
}

export function columnsOf(screen: Screen): number {
  return screen.columns || 80
}

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

export function formatBytes(bytes: number): string {
  let unit = 0
  while (bytes / 1024 ** unit >= 999.95 && unit < UNITS.length - 1) unit++
  return `${(bytes / 1024 ** unit).toFixed(unit === 0 ? 0 : 1)} ${UNITS[unit]}`
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`
}

const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉']

/** Fills that share of `width` cells. Anything more than nothing shows. */
export function bar(share: number, width: number): string {
  const eighths = share > 0 ? Math.max(1, Math.round(share * width * 8)) : 0
  return '█'.repeat(eighths >> 3) + EIGHTHS[eighths & 7]
}
