/** The same seed gives the same choices, on every runtime. */
export class Random {
  private state: number

  constructor(seed: number) {
    // Folds in the high bits, so that seeds which differ only there, such as times, stay distinct.
    this.state = (seed ^ Math.imul(seed / 2 ** 32, 0x9e3779b1)) | 0
  }

  /** An integer in [0, limit). */
  below(limit: number): number {
    return Math.floor(this.fraction() * limit)
  }

  chance(probability: number): boolean {
    return this.fraction() < probability
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)]
  }

  private fraction(): number {
    this.state = (this.state + 0x9e3779b9) | 0
    let bits = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b)
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35)
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32
  }
}
