/** A filter for memtables, which is never stored. Each key sets three bits of one word. */
export class WordFilter {
  private readonly words: Int32Array
  private readonly shift: number

  constructor(bytes: number) {
    const log2Words = Math.max(1, 31 - Math.clz32(bytes / 4))
    this.words = new Int32Array(2 ** log2Words)
    this.shift = 32 - log2Words
  }

  add(hash: number): void {
    this.words[this.wordOf(hash)] |= bitsOf(hash)
  }

  mayContain(hash: number): boolean {
    const bits = bitsOf(hash)
    return (this.words[this.wordOf(hash)] & bits) === bits
  }

  private wordOf(hash: number): number {
    return Math.imul(hash, 0x9e3779b1) >>> this.shift
  }
}

function bitsOf(hash: number): number {
  return (1 << hash) | (1 << (hash >>> 5)) | (1 << (hash >>> 10))
}
