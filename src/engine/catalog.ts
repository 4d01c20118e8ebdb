import type { KeyOrder } from '../base/key-order.js'
import { Mutex, type Steps } from '../base/steps.js'
import type { FileNumbers } from '../fs/file-names.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import type { Manifest } from '../manifest/manifest.js'
import type { FamilyState } from '../manifest/manifest-state.js'
import type { FamilyDescription, OptionsFile } from '../manifest/options-file.js'
import type { Cleaner } from './cleaner.js'
import type { Family } from './family.js'
import type { Tree } from './tree.js'

export interface NewFamily {
  name: string
  settings: FamilySettings
  order: KeyOrder
}

/**
 * Creates, retunes and drops families. OPTIONS learns of a family before the manifest does and forgets it
 * after, so no crash leaves a family without its settings.
 */
export class Catalog {
  private readonly changing = new Mutex()

  constructor(
    private readonly tree: Tree,
    private readonly manifest: Manifest,
    readonly optionsFile: OptionsFile,
    private readonly fileNumbers: FileNumbers,
    private readonly cleaner: Cleaner,
  ) {}

  create(family: NewFamily): Steps<Family> {
    return this.changing.run(this.add(family))
  }

  *retune(family: Family, settings: FamilySettings): Steps {
    family.retune(settings)
    yield* this.saveOptions()
  }

  *drop(family: Family): Steps {
    yield* this.manifest.commit(
      // No flush will record the sequences that its unflushed writes took.
      () => [{ familyId: family.id, dropFamily: true, lastSequence: this.tree.sequence }],
      () => this.tree.removeFamily(family),
    )
    yield* this.saveOptions()
  }

  saveOptions(): Steps {
    return this.changing.run(this.writeOptions([]))
  }

  private *add({ name, settings: given, order }: NewFamily): Steps<Family> {
    const { state } = this.manifest
    const settings = takesUpTtl(given) ? { ...given, stampedFromLog: 0 } : given
    const id = state.highestFamilyId + 1
    yield* this.writeOptions([{ id, name, settings }])
    yield* this.manifest.commit(
      () => [
        { familyId: id, addFamily: name, comparator: order.name, highestFamilyId: id, logNumber: state.oldestLog },
      ],
      () => this.tree.addFamily(state.families.get(id) as FamilyState, settings, order),
    )
    return this.tree.families.get(id) as Family
  }

  private *writeOptions(coming: FamilyDescription[]): Steps {
    for (const family of this.tree.families.values()) if (takesUpTtl(family.settings)) this.beginStamps(family)
    const replaced = yield* this.optionsFile.save([...this.tree.families.values(), ...coming], this.fileNumbers)
    if (replaced) this.cleaner.discard(replaced)
  }

  /** The family is empty, so its earlier writes are all in logs that it has flushed, and no later one will be. */
  private beginStamps(family: Family): void {
    const { families, oldestLog } = this.manifest.state
    const { logNumber } = families.get(family.id) as FamilyState
    family.retune({ ...family.settings, stampedFromLog: Math.max(logNumber, oldestLog) })
  }
}

function takesUpTtl({ ttlSeconds, stampedFromLog }: FamilySettings): boolean {
  return ttlSeconds !== undefined && stampedFromLog === undefined
}
