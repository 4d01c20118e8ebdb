import type { FileSystem } from '../fs/file-system.js'
import { DEFAULT_SETTINGS, type FamilySettings } from '../manifest/family-settings.js'
import { DEFAULT_FAMILY } from '../manifest/manifest-state.js'
import type { OptionsFile } from '../manifest/options-file.js'

/** Checked already, and with the defaults filled in. */
export interface EngineOptions {
  /** Absolute. */
  path: string
  fs: FileSystem
  createIfMissing: boolean
  errorIfExists: boolean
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

export function settingsAtOpen(name: string, options: EngineOptions, stored: OptionsFile): FamilySettings {
  const inherited = name === DEFAULT_FAMILY ? {} : options.familyDefaults
  return { ...DEFAULT_SETTINGS, ...inherited, ...stored.remembered(name), ...options.families.get(name) }
}
