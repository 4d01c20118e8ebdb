// These read the manifest alone, so they also work on a database that does not open.

import { basename, dirname, resolve } from 'node:path'
import { compareInternalKeys, type InternalKey, MAX_SEQUENCE } from '../base/entry.js'
import { invalidArgument, VarveError } from '../base/errors.js'
import { BYTEWISE, REVERSE } from '../base/key-order.js'
import { holdsDatabase, noDatabase } from '../engine/recovery.js'
import { Directory } from '../fs/directory.js'
import { nodeFileSystem } from '../fs/node-file-system.js'
import { readCurrent, readManifest } from '../manifest/manifest-reader.js'
import type { FamilyState, ManifestState } from '../manifest/manifest-state.js'
import { LEVEL_COUNT } from '../manifest/version-edit.js'
import type { TableMeta } from '../sstable/format.js'
import type { Command } from './command.js'
import { toHex } from './hex.js'
import type { Output } from './output.js'

const ROCKSDB_MAX_SEQUENCE = 2n ** 56n - 1n
/** A live writer may replace the manifest between our reading its name and its contents. */
const ATTEMPTS = 3

/** For a file that a flag names: its absence is a slip, not damage. */
export function locateFile(path: string): [Directory, name: string] {
  const directory = new Directory(nodeFileSystem, dirname(resolve(path)))
  const name = basename(resolve(path))
  if (directory.sizeOf(name) === undefined || directory.child(name).isDirectory()) {
    throw new VarveError('VARVE_NOT_FOUND', `There is no file at ${directory.pathOf(name)}.`)
  }
  return [directory, name]
}

function currentState(path: string): ManifestState {
  const directory = new Directory(nodeFileSystem, resolve(path))
  if (!directory.isDirectory() || !holdsDatabase(directory)) throw noDatabase(directory)
  for (let attempt = 1; ; attempt++) {
    try {
      return readManifest(directory, readCurrent(directory))
    } catch (error) {
      if (attempt === ATTEMPTS) throw error
    }
  }
}

export const listColumnFamilies: Command = {
  name: 'list_column_families',
  summary: 'List the column families',
  required: ['db'],
  async run({ args, out }) {
    const names = Array.from(currentState(args.text('db')).families.values(), ({ name }) => name)
    out.line(`Column families in ${args.text('db')}: `).line(`{${names.join(', ')}}`)
  },
}

export const manifestDump: Command = {
  name: 'manifest_dump',
  summary: "Print each family's files, level by level",
  details: 'Give either --db or --path. A table is shown as number:bytes[sequences][keys].',
  required: [],
  optional: ['db', 'path', 'hex', 'key_hex'],
  async run({ args, out }) {
    const [db, path] = [args.text('db'), args.text('path')]
    if (!db && !path) throw invalidArgument('manifest_dump needs --db=PATH or --path=FILE.')
    const state = path ? readManifest(...locateFile(path)) : currentState(db)
    let version = state.highestFamilyId
    for (const family of state.families.values()) {
      printFamily(out, family, ++version, args.isHex('key'))
      await out.flush()
    }
    // ldb takes a number for itself as it reads.
    const counters = `next_file_number ${state.nextFileNumber + 1} last_sequence ${state.lastSequence}  prev_log_number 0`
    out.line(`${counters} max_column_family ${state.highestFamilyId} min_log_number_to_keep ${state.oldestLog}`)
  },
}

function printFamily(out: Output, family: FamilyState, version: number, isHex: boolean): void {
  out.line(`--------------- Column family "${family.name}"  (ID ${family.id}) --------------`)
  out.line(`log number: ${family.logNumber}`).line(`comparator: ${family.comparator}`)
  for (let level = 0; level < LEVEL_COUNT; level++) {
    out.line(`--- level ${level} --- version# ${version} ---`)
    for (const table of tablesAt(family, level)) printTable(out, table, isHex)
  }
  if (family.blobs.size > 0) out.line(`--- blob files --- version# ${version} ---`)
  for (const blob of [...family.blobs.values()].sort((a, b) => a.number - b.number)) {
    const linked = [...family.tables.values()].filter(({ meta }) => meta.blobFiles?.[0] === blob.number)
    out.raw(`blob_file_number: ${blob.number} total_blob_count: ${blob.count} total_blob_bytes: ${blob.bytes}`)
    out.raw(
      ` checksum_method:  checksum_value:  linked_ssts: {${linked.map(({ meta }) => ` ${meta.number}`).join('')} }`,
    )
    out.line(` garbage_blob_count: ${blob.garbageCount} garbage_blob_bytes: ${blob.garbageBytes}`)
  }
}

/** Level 0 newest first, and the others by key. */
function tablesAt({ tables, comparator }: FamilyState, level: number): TableMeta[] {
  const order = comparator === REVERSE.name ? REVERSE : BYTEWISE
  const metas = [...tables.values()].filter((table) => table.level === level).map(({ meta }) => meta)
  if (level === 0) return metas.sort((a, b) => b.largestSequence - a.largestSequence || b.number - a.number)
  return metas.sort((a, b) => compareInternalKeys(order, a.smallest, b.smallest))
}

function printTable(out: Output, table: TableMeta, isHex: boolean): void {
  const printKey = ({ key, sequence, type }: InternalKey, after: string): void => {
    out.raw("'").data(isHex ? toHex(key).subarray('0x'.length) : Buffer.from(key))
    out.raw(`' seq:${sequence === MAX_SEQUENCE ? ROCKSDB_MAX_SEQUENCE : sequence}, type:${type}${after}`)
  }
  out.raw(` ${table.number}:${table.size}[${table.smallestSequence} .. ${table.largestSequence}][`)
  printKey(table.smallest, ' .. ')
  printKey(table.largest, ']')
  out.line(table.blobFiles ? ` blob_file:${table.blobFiles[0]}` : '')
}
