import type { FileSystem } from '../fs/file-system.js'
import { DEFAULT_SETTINGS, type FamilySettings } from '../manifest/family-settings.js'
import type { OptionsFile } from '../manifest/options-file.js'

/** Checked already, and with the defaults filled in. */
export interface EngineOptions {
  /** Absolute. */
  path: string
  fs: FileSystem
  createIfMissing: boolean
  errorIfExists: boolean
  readOnly: boolean
  convert: boolean
  walRetentionSize: number
  cacheSize: number
  totalWriteBufferSize: number | undefined
  maxOpenFiles: number
  workers: number
  openTimeoutMs: number
  /** What the opener asked for, by family name. These are created if need be. */
  families: Map<string, Partial<FamilySettings>>
  /** For what a family neither is asked nor remembers. */
  familyDefaults: Partial<FamilySettings>
}

/** What is asked for comes before what is remembered, and that before the defaults. */
export function settingsAtOpen(
  name: string,
  options: EngineOptions,
  stored: OptionsFile,
  storedComparator: string | undefined,
): FamilySettings {
  const comparator = storedComparator === undefined ? {} : { comparator: { name: storedComparator } }
  return {
    ...DEFAULT_SETTINGS,
    ...options.familyDefaults,
    ...stored.remembered(name),
    ...comparator,
    ...options.families.get(name),
  }
}
