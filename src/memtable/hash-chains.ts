// Finds a memtable's keys while they are in no order. A bucket leads to the newest entry of one key, that
// entry to the bucket's next key, and also to the key's older versions.

import { equalBytes, Slice } from '../base/bytes.js'
import { type Arena, NEXT_KEY, NONE, OLDER_VERSION } from './arena.js'

/** What a search gives instead of an address, when keys collide or versions pile up beyond what is quick to pass. */
export const TOO_FAR = -2
const MOST_STEPS = 64

export class HashChains {
  private readonly buckets: Int32Array
  private readonly shift: number
  private readonly probe = new Slice()
  /** The entry before the one that was last found, in its bucket. */
  private previous = NONE

  constructor(
    private readonly arena: Arena,
    bytes: number,
  ) {
    const log2Buckets = Math.max(1, 31 - Math.clz32(bytes / 4))
    this.buckets = new Int32Array(2 ** log2Buckets).fill(NONE)
    this.shift = 32 - log2Buckets
  }

  /** Takes a key's newest entry. Returns false if its place was too far to find. */
  add(address: number, key: Slice, hash: number, isNewKey: boolean): boolean {
    const { arena, buckets } = this
    const bucket = this.bucketOf(hash)
    const older = isNewKey ? NONE : this.newest(key, hash)
    if (older === TOO_FAR) return false
    arena.setLink(address, OLDER_VERSION, older)
    arena.setLink(address, NEXT_KEY, older === NONE ? buckets[bucket] : arena.link(older, NEXT_KEY))
    if (older === NONE || this.previous === NONE) buckets[bucket] = address
    else arena.setLink(this.previous, NEXT_KEY, address)
    return true
  }

  /** The key's newest entry up to a sequence. */
  find(key: Slice, hash: number, sequence: number): number {
    const { arena } = this
    let address = this.newest(key, hash)
    for (let steps = 0; address >= 0 && arena.sequenceAt(address) > sequence; steps++) {
      address = steps < MOST_STEPS ? arena.link(address, OLDER_VERSION) : TOO_FAR
    }
    return address
  }

  private newest(key: Slice, hash: number): number {
    const { arena } = this
    let address = this.buckets[this.bucketOf(hash)]
    this.previous = NONE
    for (let steps = 0; address >= 0 && !equalBytes(arena.keyAt(address, this.probe), key); steps++) {
      this.previous = address
      address = steps < MOST_STEPS ? arena.link(address, NEXT_KEY) : TOO_FAR
    }
    return address
  }

  private bucketOf(hash: number): number {
    return Math.imul(hash, 0x85ebca6b) >>> this.shift
  }
}
