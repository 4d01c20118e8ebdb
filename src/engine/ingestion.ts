import { basename, dirname } from 'node:path'
import { BLOB_INDEX, type Entry, type InternalKey, MAX_SEQUENCE, MERGE } from '../base/entry.js'
import { CorruptionError, invalidArgument, VarveError } from '../base/errors.js'
import { type Steps, until } from '../base/steps.js'
import { Directory } from '../fs/directory.js'
import { type FileNumbers, fileName } from '../fs/file-names.js'
import type { FileSystem } from '../fs/file-system.js'
import { OpenFiles, PooledFile } from '../fs/open-files.js'
import { EXTERNAL_VERSION, HAS_STAMPS, type TableMeta } from '../sstable/format.js'
import { Table } from '../sstable/table.js'
import { TableCheck } from '../sstable/table-check.js'
import type { Family } from './family.js'
import type { Jobs } from './jobs.js'
import type { WriterParts } from './lifecycle.js'

/** A table outside any database. Close it when done. */
export function looseFile(fs: FileSystem, path: string): PooledFile {
  const directory = new Directory(fs, dirname(path))
  const size = directory.sizeOf(basename(path))
  if (size === undefined) throw new VarveError('VARVE_NOT_FOUND', `There is no table file at ${path}.`)
  return new PooledFile(new OpenFiles(directory, 1), basename(path), size)
}

type Parts = WriterParts & { readonly fileNumbers: FileNumbers; readonly jobs: Jobs }

/** Only between writes. */
export function* ingest(paths: readonly string[], family: Family, parts: Parts): Steps {
  if (paths.length === 0) return
  // Every earlier write must lie beneath the tables, in files with lower numbers, and be as durable as they are.
  yield* parts.health.guard(secureEarlierWrites(family, parts))
  const tables = yield* bringIn(paths, family, parts)
  yield* parts.health.guard(addOnTop(tables, family, parts))
}

function* secureEarlierWrites(family: Family, { buffers, health, log }: Parts): Steps {
  buffers.seal([family])
  yield* until(() => family.sealed.length === 0 || health.failure !== undefined)
  health.check()
  yield* log.sync()
}

function* addOnTop(tables: TableMeta[], family: Family, { tree, health, jobs }: Parts): Steps {
  health.check()
  const added = tables.map((meta, i) => ({ level: 0, meta: atSequence(meta, tree.sequence + 1 + i) }))
  const lastSequence = tree.sequence + tables.length
  family.deadSpans.reviveAll(lastSequence)
  yield* jobs.install([{ family, edit: { added } }], { lastSequence })
}

/**
 * Copies all the files into the directory and checks them whole, or leaves none. They are not linked, and it is
 * the copies that are checked, so that nothing their owner does to them can reach the database.
 */
function* bringIn(paths: readonly string[], family: Family, { tree, fileNumbers, cleaner }: Parts): Steps<TableMeta[]> {
  const { directory } = tree
  const tables: TableMeta[] = []
  const copies: string[] = []
  try {
    for (const path of paths) {
      const original = looseFile(directory.fs, path)
      const number = fileNumbers.take()
      const name = fileName('table', number)
      copies.push(name)
      yield* original.pool.directory.copy(original.name, directory, name)
      // Errors name the file that the caller knows.
      const copy = Object.assign(looseFile(directory.fs, directory.pathOf(name)), { path })
      tables.push(yield* inspect(copy, family, number))
    }
    return tables
  } catch (error) {
    for (const name of copies) cleaner.discard(name)
    throw error
  }
}

/** The file keeps its zeros. The manifest says which sequence they stand for. */
export function atSequence(meta: TableMeta, sequence: number): TableMeta {
  const moved = (key: InternalKey): InternalKey => (key.sequence === MAX_SEQUENCE ? key : { ...key, sequence })
  return {
    ...meta,
    smallest: moved(meta.smallest),
    largest: moved(meta.largest),
    smallestSequence: sequence,
    largestSequence: sequence,
  }
}

function* inspect(file: PooledFile, { order, view }: Family, number: number): Steps<TableMeta> {
  const refuse = (reason: string): VarveError => invalidArgument(`${file.path} cannot be ingested: ${reason}.`)
  try {
    const table = new Table(file, order)
    const { properties } = table
    const comparator = properties.text('comparator')
    if (!properties.has(EXTERNAL_VERSION)) throw refuse('it was not written for that, as writeTable() writes')
    if (comparator !== order.name) throw refuse(`it is ordered by "${comparator}", and the family by "${order.name}"`)
    if (properties.has(HAS_STAMPS) !== (view.ttlSeconds !== undefined)) {
      throw refuse('the table and the family must both have ttlSeconds, or neither')
    }
    const visit = ({ type, sequence }: Entry): void => {
      if (sequence !== 0 || type === BLOB_INDEX) throw refuse('it holds entries of another database')
      if (type === MERGE && !view.mergeOperator)
        throw refuse('it holds merge operands, and the family has no mergeOperator')
    }
    const check = yield* new TableCheck(table, order, { onSlice: () => {}, visit, trustsLookups: true }).run()
    if (check.damages.length > 0) throw new CorruptionError(check.damages[0])
    const meta = check.toMeta(number)
    if (!meta) throw refuse('it is empty')
    return meta
  } finally {
    file.close()
  }
}
