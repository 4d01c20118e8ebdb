// Single tables outside any database: the entry points of `varve/sstable`.

import { basename, dirname } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { ByteWriter } from '../base/byte-writer.js'
import { describeBytes } from '../base/bytes.js'
import { Entry, VALUE } from '../base/entry.js'
import { invalidArgument, unsupported } from '../base/errors.js'
import { nowInSeconds, stamped } from '../base/expiry.js'
import { BYTEWISE, type KeyOrder, UNBOUNDED } from '../base/key-order.js'
import { SliceCopy } from '../base/slab.js'
import { runAsync } from '../base/steps.js'
import { checkedOrder, comparatorName } from '../engine/compatibility.js'
import { looseFile } from '../engine/ingestion.js'
import { Directory } from '../fs/directory.js'
import type { FileSystem } from '../fs/file-system.js'
import { nodeFileSystem } from '../fs/node-file-system.js'
import { randomName } from '../fs/random-name.js'
import { cursorOver } from '../iterator/layered-cursor.js'
import { VisibleCursor } from '../iterator/visible-cursor.js'
import { DEFAULT_SETTINGS, type FamilySettings } from '../manifest/family-settings.js'
import { loadPlugins, mergeOperatorOf } from '../manifest/plugins.js'
import { BlockCache } from '../sstable/block-cache.js'
import { EXTERNAL_VERSION, HAS_STAMPS, NO_FAMILY } from '../sstable/format.js'
import { Table } from '../sstable/table.js'
import { TableBuilder } from '../sstable/table-builder.js'
import { TableCursor } from '../sstable/table-cursor.js'
import { refuse } from './checks.js'
import { encoderFor } from './encodings.js'
import { LARGEST_KEY_BYTES, LARGEST_VALUE_BYTES, withinLimit } from './limits.js'
import type { FamilyOptions } from './option-types.js'
import { type AnyFamilyOptions, FAMILY_OPTIONS, pathOf, settingsIn } from './options.js'

type Entries<K, V> = Iterable<readonly [K, V]> | AsyncIterable<readonly [K, V]>

const ENTRIES_PER_TURN = 4096
const EXTERNAL_PROPERTIES = {
  [EXTERNAL_VERSION]: new ByteWriter().u32(2).contents(),
  'external_sst_file.global_seqno': new ByteWriter().u64(0).contents(),
}

async function settingsFor(options: AnyFamilyOptions): Promise<FamilySettings> {
  const settings = { ...DEFAULT_SETTINGS, ...settingsIn(options) }
  await loadPlugins(settings)
  return settings
}

/** Writes ascending entries as one table, for `ingest` here or in RocksDB. The file appears whole or not at all. */
export function writeTable<K, V>(path: string, entries: Entries<K, V>, options?: FamilyOptions<K, V>): Promise<void> {
  return writeTableOn(nodeFileSystem, path, entries, options)
}

export async function writeTableOn(
  fs: FileSystem,
  given: string,
  entries: Entries<unknown, unknown>,
  options?: AnyFamilyOptions,
): Promise<void> {
  const path = pathOf(given)
  const checked = FAMILY_OPTIONS.check(options)
  if (typeof entries !== 'object' || !(Symbol.iterator in (entries ?? {}) || Symbol.asyncIterator in (entries ?? {}))) {
    throw refuse('The entries', 'an iterable of [key, value]', entries)
  }
  const settings = await settingsFor(checked)
  const order = checkedOrder(path, comparatorName(settings), settings)
  const directory = new Directory(fs, dirname(path))
  const temporaryName = `${basename(path)}.${randomName(4)}.tmp`
  const file = directory.create(temporaryName)
  try {
    const builder = new TableBuilder(file, order, settings)
    await feed(entries, entryAdder(builder, order, checked))
    if (builder.isEmpty) throw invalidArgument(`${path} was not written: a table needs at least one entry.`)
    builder.finish(0, { id: NO_FAMILY, name: undefined }, EXTERNAL_PROPERTIES)
    await runAsync(file.sync())
    file.close()
    directory.rename(temporaryName, basename(path))
    await runAsync(directory.sync())
  } catch (error) {
    file.close()
    await runAsync(directory.remove(temporaryName)).catch(() => {})
    throw error
  }
}

/** Awaits no entry that is there already, and still lets the event loop turn. */
async function feed(entries: Entries<unknown, unknown>, add: (entry: unknown) => void): Promise<void> {
  let count = 0
  const isTimeToYield = (entry: unknown): boolean => {
    add(entry)
    return ++count % ENTRIES_PER_TURN === 0
  }
  if (Symbol.iterator in entries) {
    for (const entry of entries) if (isTimeToYield(entry)) await nextTurn()
  } else {
    for await (const entry of entries) if (isTimeToYield(entry)) await nextTurn()
  }
}

function entryAdder(builder: TableBuilder, order: KeyOrder, options: AnyFamilyOptions): (entry: unknown) => void {
  const [keys, values] = [encoderFor(options.keyEncoding), encoderFor(options.valueEncoding)]
  const [keyBytes, valueBytes] = [new ByteWriter(), new ByteWriter()]
  const previous = new SliceCopy()
  const entry = new Entry()
  return (pair) => {
    if (!Array.isArray(pair) || pair.length !== 2) throw refuse('An entry', '[key, value]', pair)
    const key = keyBytes
      .clear()
      .payload(withinLimit(keys.encode(pair[0], 'The key'), LARGEST_KEY_BYTES, 'The key'))
      .contents()
    const value = withinLimit(values.encode(pair[1], 'The value'), LARGEST_VALUE_BYTES, 'The value')
    if (!builder.isEmpty && order.compare(key, previous.slice) <= 0) {
      throw invalidArgument(`Keys must ascend, but ${describeBytes(key)} comes after ${describeBytes(previous.slice)}.`)
    }
    previous.set(key)
    valueBytes.clear().payload(options.ttlSeconds === undefined ? value : stamped(value, nowInSeconds()))
    builder.add(entry.set(key, 0, VALUE, valueBytes.contents()))
  }
}

/** The newest live entry of each key in one table file. */
export async function* readTable<K = string, V = string>(
  path: string,
  options?: FamilyOptions<K, V>,
): AsyncIterable<[K, V]> {
  const checked = FAMILY_OPTIONS.check(options) as FamilyOptions<K, V>
  const [keys, values] = [encoderFor(checked.keyEncoding), encoderFor(checked.valueEncoding)]
  const settings = await settingsFor(checked)
  const file = looseFile(nodeFileSystem, pathOf(path))
  try {
    const name = new Table(file, BYTEWISE).family.comparator ?? BYTEWISE.name
    const order = checkedOrder(file.path, name, { comparator: { name }, ...settings })
    const table = new Table(file, order)
    if (settings.ttlSeconds !== undefined && !mayHaveStamps(table)) {
      throw invalidArgument(`${file.path} was written without ttlSeconds, and must be read without it.`)
    }
    const cursor = liveKeysOf(table, order, settings)
    for (let found = cursor.first(), count = 1; found; found = cursor.next(), count++) {
      yield [keys.decode(cursor.key), values.decode(cursor.value())]
      if (count % ENTRIES_PER_TURN === 0) await nextTurn()
    }
  } finally {
    file.close()
  }
}

/** Only our tables say so. RocksDB's are known by a property that it always writes, and we never do. */
function mayHaveStamps({ properties }: Table): boolean {
  return properties.has(HAS_STAMPS) || properties.has('creation.time')
}

function liveKeysOf(table: Table, order: KeyOrder, settings: FamilySettings): VisibleCursor {
  const { tombstones, file } = table
  const newest = Number.MAX_SAFE_INTEGER - 1
  const layer = {
    newestEntry: newest,
    mayHaveTombstones: tombstones !== undefined,
    cursor: () => new TableCursor(order, new BlockCache(0), false).open(table),
    covering: tombstones ? tombstones.covering.bind(tombstones) : () => undefined,
  }
  const rules = {
    label: file.path,
    order,
    mergeOperator: mergeOperatorOf(settings),
    ttlSeconds: settings.ttlSeconds ?? (table.properties.has(HAS_STAMPS) ? Number.POSITIVE_INFINITY : undefined),
    countDeadKeys: () => {},
    readBlob: (): never => {
      throw unsupported(file.path, 'values in blob files, outside their database')
    },
  }
  return new VisibleCursor(cursorOver(order, [layer], UNBOUNDED, false), rules, newest, UNBOUNDED, undefined)
}
