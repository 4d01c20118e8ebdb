import { bloomHash } from './bloom-hash.js'
import { Slice } from './bytes.js'
import { xxph3 } from './xxph3.js'

/** A key on its way past several filters. Each hash of it is worked out once, if any asks for it. */
export class HashedKey {
  key = new Slice()
  private narrowHash = 0
  private readonly wideHash = { low: 0, high: 0 }
  private hasNarrow = false
  private hasWide = false

  set(key: Slice): this {
    this.key = key
    this.hasNarrow = this.hasWide = false
    return this
  }

  /** For memtables and legacy filters. */
  get narrow(): number {
    if (!this.hasNarrow) this.narrowHash = bloomHash(this.key)
    this.hasNarrow = true
    return this.narrowHash
  }

  /** For the newer filters. The key must not be longer than `LONGEST_HASHED_KEY`. */
  get wide(): { readonly low: number; readonly high: number } {
    const { wideHash } = this
    if (this.hasWide) return wideHash
    const { low, high } = xxph3(this.key)
    wideHash.low = low
    wideHash.high = high
    this.hasWide = true
    return wideHash
  }
}
