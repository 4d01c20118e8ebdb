import type { Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { type FileNumbers, fileName } from '../fs/file-names.js'
import { FORMAT_VERSION } from '../sstable/format.js'
import { type FamilySettings, SETTING_RANGES } from './family-settings.js'
import {
  escapeText,
  formatSections,
  OWN_KEY,
  parseSections,
  type Section,
  type Sections,
  unescapeText,
} from './options-text.js'

export interface FamilyDescription {
  id: number
  name: string
  comparator: string
  settings: FamilySettings
}

const ID_KEY = `${OWN_KEY}id`

const familyTitle = (name: string): string => `CFOptions "${escapeText(name)}"`
const tableTitle = (name: string): string => `TableOptions/BlockBasedTable "${escapeText(name)}"`

/** The OPTIONS file: where settings are remembered, and where RocksDB's tools learn of the families. */
export class OptionsFile {
  private constructor(
    private readonly directory: Directory,
    /** The file in force. */
    public name: string | undefined,
    private sections: Sections,
  ) {}

  static read(directory: Directory): OptionsFile {
    const name = directory.numberedFiles('options').at(-1)?.name
    const sections = name ? parseSections(directory.readAll(name).toText(), directory.pathOf(name)) : new Map()
    return new OptionsFile(directory, name, sections)
  }

  static empty(directory: Directory): OptionsFile {
    return new OptionsFile(directory, undefined, new Map())
  }

  /** For when the manifest is lost: logs know families only by id. */
  namesById(): Map<number, string> {
    const names = new Map<number, string>()
    for (const [title, section] of this.sections) {
      const name = /^CFOptions "(.*)"$/s.exec(title)?.[1]
      const id = Number(section.get(ID_KEY))
      if (name !== undefined && Number.isInteger(id) && id >= 0) names.set(id, unescapeText(name))
    }
    return names
  }

  /** The settings that shape a family's stored data. The write buffer is each opener's own affair. */
  remembered(familyName: string): Partial<FamilySettings> {
    const family = this.sections.get(familyTitle(familyName))
    const table = this.sections.get(tableTitle(familyName))
    const compression = family?.get('compression')
    const filter = table?.get('filter_policy')
    const settings = {
      targetFileSize: inRange('targetFileSize', family?.get('target_file_size_base')),
      levelBaseSize: inRange('levelBaseSize', family?.get('max_bytes_for_level_base')),
      blockSize: inRange('blockSize', table?.get('block_size')),
      compression: compression && (compression === 'kNoCompression' ? 'none' : 'lz4'),
      bloomBitsPerKey: filter === 'nullptr' ? 0 : inRange('bloomBitsPerKey', filter?.split(':')[1]),
    }
    return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined))
  }

  /** Writes a new file unless the one in force says just this, and returns the name of the one it replaced. */
  public *save(families: FamilyDescription[], fileNumbers: FileNumbers): Steps<string | undefined> {
    const sections = this.describe(families)
    const text = formatSections(sections)
    if (this.name && text === formatSections(this.sections)) return undefined
    const replaced = this.name
    const number = fileNumbers.take()
    yield* this.directory.replace(fileName('options', number), text, fileName('temporary', number))
    this.name = fileName('options', number)
    this.sections = sections
    return replaced
  }

  private describe(families: FamilyDescription[]): Sections {
    const sections: Sections = new Map()
    const keep = (title: string, settings: Record<string, unknown>): Section => {
      const section = new Map(this.sections.get(title))
      for (const [key, value] of Object.entries(settings)) section.set(key, String(value))
      sections.set(title, section)
      return section
    }
    keep('Version', this.name ? {} : { rocksdb_version: '7.8.3', options_file_version: '1.1' })
    keep('DBOptions', {})
    for (const { id, name, comparator, settings } of families) {
      keep(familyTitle(name), {
        [ID_KEY]: id,
        comparator: escapeText(comparator),
        compression: settings.compression === 'lz4' ? 'kLZ4Compression' : 'kNoCompression',
        target_file_size_base: settings.targetFileSize,
        max_bytes_for_level_base: settings.levelBaseSize,
        level_compaction_dynamic_level_bytes: true,
      })
      keep(tableTitle(name), {
        block_size: settings.blockSize,
        filter_policy: settings.bloomBitsPerKey > 0 ? `bloomfilter:${settings.bloomBitsPerKey}:false` : 'nullptr',
        checksum: 'kxxHash64',
        format_version: FORMAT_VERSION,
      })
    }
    return sections
  }
}

function inRange(setting: keyof typeof SETTING_RANGES, text: string | undefined): number | undefined {
  const [lowest, highest] = SETTING_RANGES[setting]
  const value = text ? Number(text) : Number.NaN
  return value >= lowest && value <= highest ? value : undefined
}
