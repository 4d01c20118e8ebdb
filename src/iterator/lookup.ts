import { equalBytes, Slice } from '../base/bytes.js'
import { VALUE } from '../base/entry.js'
import type { EntryCursor } from './entry-cursor.js'

/** The search for one key's value as of one sequence, carried from newer sources to older ones. */
export class Lookup {
  key = new Slice()
  /** The key's `bloomHash`, which every filter on the way asks for. */
  hash = 0
  sequence = 0
  /** Valid until the next read. */
  value: Slice | undefined

  begin(key: Slice, hash: number, sequence: number): this {
    this.key = key
    this.hash = hash
    this.sequence = sequence
    this.value = undefined
    return this
  }

  /** Returns whether this source settles the matter. */
  search(source: EntryCursor): boolean {
    if (!source.seek(this.key, this.sequence) || !equalBytes(source.entry.key, this.key)) return false
    if (source.entry.type === VALUE) this.value = source.entry.value
    return true
  }
}
