import { BYTEWISE } from '../base/key-order.js'
import { Mutex, type Steps } from '../base/steps.js'
import type { FileNumbers } from '../fs/file-names.js'
import type { FamilySettings } from '../manifest/family-settings.js'
import type { Manifest } from '../manifest/manifest.js'
import type { FamilyState } from '../manifest/manifest-state.js'
import type { FamilyDescription, OptionsFile } from '../manifest/options-file.js'
import type { Cleaner } from './cleaner.js'
import type { Family } from './family.js'
import type { Tree } from './tree.js'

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

  create(name: string, settings: FamilySettings): Steps<Family> {
    return this.changing.run(this.add(name, settings))
  }

  *retune(family: Family, settings: FamilySettings): Steps {
    family.settings = settings
    yield* this.saveOptions()
  }

  *drop(family: Family): Steps {
    yield* this.manifest.commit(
      () => [{ familyId: family.id, dropFamily: true }],
      () => this.tree.removeFamily(family),
    )
    yield* this.saveOptions()
  }

  saveOptions(): Steps {
    return this.changing.run(this.writeOptions([]))
  }

  private *add(name: string, settings: FamilySettings): Steps<Family> {
    const comparator = BYTEWISE.name
    const { state } = this.manifest
    const id = state.highestFamilyId + 1
    yield* this.writeOptions([{ id, name, comparator, settings }])
    yield* this.manifest.commit(
      () => [{ familyId: id, addFamily: name, comparator, highestFamilyId: id, logNumber: state.oldestLog }],
      () => this.tree.addFamily(state.families.get(id) as FamilyState, settings),
    )
    return this.tree.families.get(id) as Family
  }

  private *writeOptions(coming: FamilyDescription[]): Steps {
    const present = [...this.tree.families.values()].map(({ id, name, order, settings }) => ({
      id,
      name,
      comparator: order.name,
      settings,
    }))
    const replaced = yield* this.optionsFile.save([...present, ...coming], this.fileNumbers)
    if (replaced) this.cleaner.discard(replaced)
  }
}
