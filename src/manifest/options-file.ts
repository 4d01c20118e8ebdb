import type { Steps } from '../base/steps.js'
import type { Directory } from '../fs/directory.js'
import { type FileNumbers, fileName, OPTIONS_COPY } from '../fs/file-names.js'
import { DEFAULT_SETTINGS, type FamilySettings } from './family-settings.js'
import { escapeText, formatSections, OWN_KEY, parseSections, type Sections, unescapeText } from './options-text.js'
import {
  familySection,
  PLUGINS_KEY,
  type SectionChanges,
  settingsFrom,
  TTL_KEY,
  tableSection,
} from './settings-text.js'
import { LEVEL_COUNT } from './version-edit.js'

export interface FamilyDescription {
  id: number
  name: string
  settings: FamilySettings
}

const ID_KEY = `${OWN_KEY}id`

const familyTitle = (name: string): string => `CFOptions "${escapeText(name)}"`
const tableTitle = (name: string): string => `TableOptions/BlockBasedTable "${escapeText(name)}"`

/**
 * The OPTIONS file: where settings are remembered, and where RocksDB's tools learn of the families.
 * RocksDB rewrites it without our own keys. Values cannot be read without knowing of a time to live, so
 * a database that has one also keeps a copy under a name that RocksDB leaves alone.
 */
export class OptionsFile {
  private constructor(
    private readonly directory: Directory,
    /** The file in force. */
    public name: string | undefined,
    private sections: Sections,
  ) {}

  static read(directory: Directory): OptionsFile {
    return OptionsFile.readNamed(directory, directory.numberedFiles('options').at(-1)?.name)
  }

  /** Without a name, it has only the copy to go by, if there is one. */
  static readNamed(directory: Directory, name: string | undefined): OptionsFile {
    const parse = (name: string): Sections => parseSections(directory.readAll(name).toText(), directory.pathOf(name))
    const sections: Sections = name ? parse(name) : new Map()
    if (!sections.get(familyTitle('default'))?.has(ID_KEY) && directory.sizeOf(OPTIONS_COPY) !== undefined) {
      for (const [title, copy] of parse(OPTIONS_COPY)) {
        const own = [...copy].filter(([key]) => key.startsWith(OWN_KEY))
        sections.set(title, new Map([...(sections.get(title) ?? copy), ...own]))
      }
    }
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

  remembered(familyName: string): Partial<FamilySettings> {
    const section = (title: string) => this.sections.get(title) ?? new Map()
    return settingsFrom(section(familyTitle(familyName)), section(tableTitle(familyName)))
  }

  /** The manifest knows too, and has the last word. */
  comparatorName(familyName: string): string | undefined {
    const name = this.familyValue(familyName, 'comparator')
    return name && unescapeText(name)
  }

  /** As the file has it. */
  familyValue(familyName: string, key: string): string | undefined {
    return this.sections.get(familyTitle(familyName))?.get(key)
  }

  databaseValue(key: string): string | undefined {
    return this.sections.get('DBOptions')?.get(key)
  }

  hadPlugins(familyName: string): boolean {
    return this.sections.get(familyTitle(familyName))?.has(PLUGINS_KEY) ?? false
  }

  /** Writes a new file unless the one in force says just this, and returns the name of the one it replaced. */
  public *save(families: FamilyDescription[], fileNumbers: FileNumbers): Steps<string | undefined> {
    const { directory } = this
    const sections = this.describe(families)
    const text = formatSections(sections)
    const needsCopy = [...sections.values()].some((section) => section.has(TTL_KEY))
    const hasCopy = directory.sizeOf(OPTIONS_COPY) !== undefined
    if (this.name && text === formatSections(this.sections) && needsCopy === hasCopy) return undefined

    if (needsCopy) yield* directory.replace(OPTIONS_COPY, text, fileName('temporary', fileNumbers.take()))
    else if (hasCopy) yield* directory.remove(OPTIONS_COPY)
    const replaced = this.name
    const number = fileNumbers.take()
    yield* directory.replace(fileName('options', number), text, fileName('temporary', number))
    this.name = fileName('options', number)
    this.sections = sections
    return replaced
  }

  private describe(families: FamilyDescription[]): Sections {
    const sections: Sections = new Map()
    // RocksDB's text often says more than our setting does, so it stays for as long as the setting is as it was.
    const update = (title: string, changes: SectionChanges, before: SectionChanges = {}): void => {
      const section = new Map(this.sections.get(title))
      for (const [key, value] of Object.entries(changes)) {
        if (this.sections.has(title) && value === before[key] && !key.startsWith(OWN_KEY)) continue
        if (value === undefined) section.delete(key)
        else section.set(key, String(value))
      }
      sections.set(title, section)
    }
    update('Version', this.sections.has('Version') ? {} : { rocksdb_version: '7.8.3', options_file_version: '1.1' })
    update('DBOptions', {})
    for (const { id, name, settings } of families) {
      const before = { ...DEFAULT_SETTINGS, ...this.remembered(name) }
      const comparator = this.familyValue(name, 'comparator')
      // RocksDB refuses tables below its last level.
      const levels = Number(this.familyValue(name, 'num_levels')) < LEVEL_COUNT && { num_levels: LEVEL_COUNT }
      const changes = { [ID_KEY]: id, ...familySection(settings), ...levels }
      update(familyTitle(name), changes, { ...familySection(before), comparator })
      update(tableTitle(name), tableSection(settings), tableSection(before))
    }
    return sections
  }
}
