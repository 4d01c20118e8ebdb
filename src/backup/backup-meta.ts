// The text file that makes a backup. We write RocksDB's schema 1, and read its schema 2 as well:
//
//   schema_version 2.1                                         only in schema 2
//   1797751445                                                 the time, in seconds
//   42                                                         the sequence
//   metadata 70726976...                                       optional: the application's own bytes, in hex
//   2                                                          how many files follow
//   shared_checksum/000013_3292272444_1003.sst crc32 3292272444
//   private/1/CURRENT crc32 2877112724
//
// RocksDB refuses to restore a file whose name it does not know, so the line for VARVE-OPTIONS goes in the metadata.

import { posix } from 'node:path'
import { corruption, unsupported } from '../base/errors.js'
import { CURRENT, OPTIONS_COPY } from '../fs/file-names.js'

export interface BackupFile {
  /** Within the backup directory. */
  path: string
  /** CRC-32C, unsigned. Schema 2 may leave it out. */
  checksum: number | undefined
  size?: number
}

export interface BackupMeta {
  seconds: number
  sequence: number
  files: BackupFile[]
}

/** No path of this form leads out of the backup directory, nor its last part out of the target. */
const SAFE_PATH = /^(shared|shared_checksum|private\/\d+)\/[0-9A-Z][\w-]*(\.[a-z]+)?$/
const NUMBER = /^\d{1,16}$/
const MUST_BE_UNDERSTOOD = 'ni::'

/** The name that the file has in a database. */
export function restoredName({ path }: BackupFile): string {
  return posix.basename(path).replace(/_[^.]*/, '')
}

export function formatMeta({ seconds, sequence, files }: BackupMeta): string {
  const lineOf = ({ path, checksum }: BackupFile): string => `${path} crc32 ${checksum}`
  const own = files.find((file) => restoredName(file) === OPTIONS_COPY)
  const metadata = own ? [`metadata ${Buffer.from(lineOf(own)).toString('hex').toUpperCase()}`] : []
  const listed = files.filter((file) => file !== own).map(lineOf)
  return `${[seconds, sequence, ...metadata, listed.length, ...listed].join('\n')}\n`
}

export function parseMeta(text: string, source: string): BackupMeta {
  const lines = text.split('\n')
  if (lines.pop() !== '') throw corruption(source, 'its last line is cut short')
  const version = lines[0]?.startsWith('schema_version ') ? lines.shift() : undefined
  if (version && !/ 2(\.\d+)?$/.test(version)) throw unsupported(source, JSON.stringify(version))
  const [seconds, sequence] = [numberIn(lines.shift(), source), numberIn(lines.shift(), source)]
  const header = lines.splice(
    0,
    lines.findIndex((line) => NUMBER.test(line)),
  )
  const count = numberIn(lines.shift(), source)
  const [listed, footer] = [lines.slice(0, count), lines.slice(count)]
  if (listed.length < count || (footer.length > 0 && footer[0] !== '// FOOTER'))
    throw corruption(source, `it should list ${count} files`)
  for (const line of [...header, ...footer]) checkUnderstood(line, source)

  const files = [...header.flatMap(ownLine), ...listed].map((line) => parseFile(line, source))
  const names = new Set(files.map(restoredName))
  if (names.size < files.length) throw corruption(source, 'it lists a file twice')
  if (!names.has(CURRENT)) throw corruption(source, `it lists no ${CURRENT} file`)
  if (!version && files.some(({ checksum }) => checksum === undefined))
    throw corruption(source, 'a checksum is missing')
  return { seconds, sequence, files }
}

function ownLine(field: string): string[] {
  const line = Buffer.from(/^metadata (.*)/.exec(field)?.[1] ?? '', 'hex').toString()
  return line.includes(`/${OPTIONS_COPY} `) ? [line] : []
}

function parseFile(line: string, source: string): BackupFile {
  const [path, ...fields] = line.split(' ')
  if (!SAFE_PATH.test(path)) throw corruption(source, `${JSON.stringify(path)} is no name for a file of a backup`)
  const file: BackupFile = { path, checksum: undefined }
  for (let at = 0; at < fields.length; at += 2) {
    checkUnderstood(fields[at], source)
    if (fields[at] === 'crc32') file.checksum = numberIn(fields[at + 1], source)
    if (fields[at] === 'size') file.size = numberIn(fields[at + 1], source)
  }
  return file
}

function checkUnderstood(field: string, source: string): void {
  if (field.startsWith(MUST_BE_UNDERSTOOD)) throw unsupported(source, `the field ${JSON.stringify(field)}`)
}

function numberIn(text: string | undefined, source: string): number {
  if (!NUMBER.test(text ?? '')) throw corruption(source, 'a number is missing or unreadable')
  return Number(text)
}
