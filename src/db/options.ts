// From what callers pass to what the engine takes.

import { availableParallelism } from 'node:os'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { invalidArgument } from '../base/errors.js'
import type { ChangeOptions } from '../engine/change-feed.js'
import type { EngineOptions } from '../engine/options.js'
import type { Task } from '../engine/task.js'
import type { Durability } from '../engine/write-group.js'
import { nodeFileSystem } from '../fs/node-file-system.js'
import { type FamilySettings, SETTING_RANGES, tuningOf } from '../manifest/family-settings.js'
import { DEFAULT_FAMILY } from '../manifest/manifest-state.js'
import {
  BOOLEAN,
  check,
  either,
  FUNCTION,
  isObject,
  NAME,
  numberFrom,
  OBJECT,
  OptionRules,
  oneOf,
  type Rule,
  refuse,
  wholeNumber,
  withMethods,
} from './checks.js'
import type { FamilyOptions, OpenOptions, Plugin, WriteOptions } from './option-types.js'
import { extensionOf, PLUGIN } from './plugin-options.js'

export type AnyFamilyOptions = FamilyOptions<unknown, unknown>
export type AnyOpenOptions = OpenOptions<unknown, unknown>

const ENCODING = either(
  oneOf('utf8', 'binary', 'json', 'ordered'),
  withMethods('{ encode, decode }', 'encode', 'decode'),
)

const FIFO: Rule = {
  accepts: (value) =>
    isObject(value) &&
    Object.keys(value).length === 1 &&
    wholeNumber(...SETTING_RANGES.fifoMaxBytes).accepts(value.fifoMaxBytes),
  expected: '{ fifoMaxBytes } with a whole number above 0',
}

type SettingName = keyof FamilySettings & keyof AnyFamilyOptions

const SETTING_RULES: Record<SettingName, Rule> = {
  writeBufferSize: wholeNumber(...SETTING_RANGES.writeBufferSize),
  blockSize: wholeNumber(...SETTING_RANGES.blockSize),
  targetFileSize: wholeNumber(...SETTING_RANGES.targetFileSize),
  levelBaseSize: wholeNumber(...SETTING_RANGES.levelBaseSize),
  compression: oneOf('lz4', 'none'),
  bloomBitsPerKey: numberFrom(...SETTING_RANGES.bloomBitsPerKey),
  prefixLength: wholeNumber(...SETTING_RANGES.prefixLength),
  minBlobSize: either(wholeNumber(...SETTING_RANGES.minBlobSize), oneOf(Number.POSITIVE_INFINITY)),
  ttlSeconds: { ...numberFrom(...SETTING_RANGES.ttlSeconds), expected: 'a number above 0' },
  compaction: either(oneOf('leveled', 'universal'), FIFO),
  mergeOperator: either(oneOf('uint64add', 'stringappend', 'max'), PLUGIN),
  comparator: either(oneOf('bytewise', 'reverse'), PLUGIN),
  compactionFilter: PLUGIN,
}
const FAMILY_RULES = { keyEncoding: ENCODING, valueEncoding: ENCODING, ...SETTING_RULES }

export const FAMILY_OPTIONS = new OptionRules<AnyFamilyOptions>('family options', FAMILY_RULES)

const FILE_SYSTEM = withMethods('a FileSystem', ...Object.keys(nodeFileSystem))

export const OPEN_OPTIONS = new OptionRules<AnyOpenOptions>('open options', {
  ...FAMILY_RULES,
  columnFamilies: OBJECT,
  createIfMissing: BOOLEAN,
  errorIfExists: BOOLEAN,
  readOnly: BOOLEAN,
  convert: BOOLEAN,
  walRetentionSize: either(wholeNumber(0), oneOf(Number.POSITIVE_INFINITY)),
  sync: BOOLEAN,
  cacheSize: wholeNumber(0),
  totalWriteBufferSize: wholeNumber(1),
  maxOpenFiles: wholeNumber(1),
  workers: wholeNumber(0, 256),
  openTimeoutMs: numberFrom(0),
  fs: FILE_SYSTEM,
})

export const WRITE_RULES = { sync: BOOLEAN, disableWal: BOOLEAN }
const WRITE_OPTIONS = new OptionRules<WriteOptions>('write options', WRITE_RULES)

export const TASK_RULES = {
  signal: withMethods('an AbortSignal', 'throwIfAborted', 'addEventListener'),
  onProgress: FUNCTION,
}
export const TASK_OPTIONS = new OptionRules<Task>('task options', TASK_RULES)

export const CHANGE_OPTIONS = new OptionRules<ChangeOptions>('options of changes', {
  since: wholeNumber(0),
  follow: BOOLEAN,
  signal: TASK_RULES.signal,
})

export function pathOf(path: unknown, name = 'The path'): string {
  let text = path
  try {
    if (path instanceof URL) text = fileURLToPath(path)
  } catch {}
  if (!NAME.accepts(text)) throw refuse(name, 'a path or a file: URL', path)
  return resolve(text as string)
}

export function settingsIn(options: AnyFamilyOptions): Partial<FamilySettings> {
  const names = Object.keys(SETTING_RULES) as SettingName[]
  const settingOf = (name: SettingName, value: unknown): unknown =>
    name === 'comparator' || name === 'mergeOperator' || name === 'compactionFilter'
      ? extensionOf(value as string | Plugin)
      : structuredClone(value)
  return Object.fromEntries(
    names.flatMap((name) => (options[name] === undefined ? [] : [[name, settingOf(name, options[name])]])),
  )
}

/** Each family's own options, by name. Those of 'default' include the database's. */
export function familiesIn(options: AnyOpenOptions): Map<string, AnyFamilyOptions> {
  const families = new Map<string, AnyFamilyOptions>([[DEFAULT_FAMILY, OPEN_OPTIONS.given(options)]])
  for (const [name, given] of Object.entries(options.columnFamilies ?? {})) {
    check('A name in columnFamilies', name, NAME)
    families.set(name, {
      ...families.get(name),
      ...FAMILY_OPTIONS.given(FAMILY_OPTIONS.check(given, `columnFamilies.${name}.`)),
    })
  }
  return families
}

export function engineOptions(path: unknown, given: unknown): EngineOptions {
  const options = OPEN_OPTIONS.check(given)
  const fs = options.fs ?? nodeFileSystem
  return {
    path: pathOf(path),
    fs,
    createIfMissing: options.createIfMissing ?? true,
    errorIfExists: options.errorIfExists ?? false,
    readOnly: options.readOnly ?? false,
    convert: options.convert ?? false,
    walRetentionSize: options.walRetentionSize ?? 0,
    cacheSize: options.cacheSize ?? 128 * 1024 * 1024,
    totalWriteBufferSize: options.totalWriteBufferSize,
    maxOpenFiles: options.maxOpenFiles ?? 200,
    // Workers cannot be handed another file system.
    workers: fs === nodeFileSystem ? (options.workers ?? Math.max(2, Math.min(4, availableParallelism() - 1))) : 0,
    openTimeoutMs: options.openTimeoutMs ?? 0,
    families: new Map([...familiesIn(options)].map(([name, own]) => [name, settingsIn(own)])),
    familyDefaults: tuningOf(settingsIn(options)),
  }
}

export function durabilityOf(given: WriteOptions | undefined, byDefault: Durability): Durability {
  return given === undefined ? byDefault : durabilityFrom(WRITE_OPTIONS.check(given), byDefault)
}

/** Takes options that were checked. */
export function durabilityFrom({ sync, disableWal }: WriteOptions, byDefault: Durability): Durability {
  if (sync && disableWal) throw invalidArgument('sync and disableWal cannot both be set: what is synced is the log.')
  if (disableWal) return 'unlogged'
  return sync === undefined ? byDefault : sync ? 'synced' : 'logged'
}
