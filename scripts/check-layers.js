// Fails unless every import in src/ stays in its folder or goes to a lower row. Biome finds cycles between files.

import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'

/** `entry` stands for the files that lie directly in src/. */
const ROWS = [
  ['entry'],
  ['cli'],
  ['level', 'backup'],
  ['db'],
  ['txn'],
  ['engine'],
  ['compaction'],
  ['manifest'],
  ['sstable', 'memtable', 'wal'],
  ['bloom', 'iterator', 'fs'],
  ['base'],
  ['generated'],
]

const folderOf = (path) => (path.includes('/') ? path.split('/')[0] : 'entry')
const rowOf = (path) => ROWS.findIndex((row) => row.includes(folderOf(path)))

function faultsIn(root, file) {
  if (rowOf(file) < 0) return [`${file} is in a folder that has no row`]
  const imports = readFileSync(posix.join(root, file), 'utf8').matchAll(/(?:from|import)\s*\(?\s*'(\.[^']+)'/g)
  return Array.from(imports, ([, specifier]) => posix.join(posix.dirname(file), specifier))
    .filter((target) => folderOf(target) !== folderOf(file) && rowOf(target) <= rowOf(file))
    .map((target) => `${file} imports ${target}, which is not in a lower row`)
}

const root = process.argv[2] ?? 'src'
const files = readdirSync(root, { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.ts') && folderOf(file) !== 'generated')
const faults = files.flatMap((file) => faultsIn(root, file))
console.log(faults.join('\n') || `The imports of ${files.length} files run down the layers.`)
process.exitCode = faults.length === 0 ? 0 : 1
