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

  private *add({ name, settings, order }: NewFamily): Steps<Family> {
    const { state } = this.manifest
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
    const replaced = yield* this.optionsFile.save([...this.tree.families.values(), ...coming], this.fileNumbers)
    if (replaced) this.cleaner.discard(replaced)
  }
}
