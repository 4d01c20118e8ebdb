// Writes to a varve database and to its model alike, with seeded data.

import { open } from '../../src/index.js'
import { Model } from './model.js'

export const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' } as const

/** Sizes at which a few thousand entries make many blocks, tables and levels. */
export const TINY = { writeBufferSize: 32_768, blockSize: 512, targetFileSize: 16_384, levelBaseSize: 32_768 }

export class Writer {
  private state = 1

  constructor(
    readonly db,
    readonly model = new Model(),
  ) {}

  static async open(directory, options = {}, model = new Model()) {
    return new Writer(await open(directory, { ...BINARY, ...options }), model)
  }

  /** A whole number below `limit`. */
  random(limit) {
    this.state = (this.state * 48_271) % 0x7fff_ffff
    return this.state % limit
  }

  noise(length) {
    return Buffer.alloc(length).map(() => this.random(256))
  }

  /** Compresses to about half. */
  value(length) {
    return length === 0 ? Buffer.alloc(0) : Buffer.alloc(length, this.noise(Math.min(Math.ceil(length / 2), 5000)))
  }

  family(name, options = undefined) {
    this.model.create(name)
    return this.db.columnFamily(name, options)
  }

  put(family, key, value, options = undefined) {
    this.family(family).putSync(key, value, options)
    this.model.set(family, key, value)
  }

  /** Takes [family, key, value] triples, in which null deletes. */
  batch(operations, options = undefined) {
    const batch = this.db.batch()
    for (const [family, key, value] of operations) {
      if (value === null) batch.in(this.family(family)).delete(key)
      else batch.in(this.family(family)).put(key, value)
      this.model.set(family, key, value)
    }
    batch.writeSync(options)
  }

  /** Puts, overwrites and deletes among `keys` keys of each family, in batches that cross families. */
  churn({ families = ['default'], writes, keys = writes, options = undefined }) {
    const operation = () => [
      families[this.random(families.length)],
      `key-${this.random(keys)}`,
      this.random(6) === 0 ? null : this.value(this.random(200)),
    ]
    for (let left = writes; left > 0; ) {
      const length = Math.min(left, 1 + this.random(10))
      this.batch(Array.from({ length }, operation), options)
      left -= length
    }
  }

  async drop(family) {
    await this.db.dropColumnFamily(family)
    this.model.drop(family)
  }
}
