import { AbstractChainedBatch } from 'abstract-level'
import type { WriteBatch } from '../db/api.js'
import { rethrow } from './errors.js'
import { type Encoded, writeOptions } from './options.js'
import type { Store } from './store.js'
import type { Durable } from './types.js'

/** Each operation goes straight into the bytes that the log will hold. */
export class LevelBatch extends AbstractChainedBatch<object, Encoded, Encoded> {
  private readonly batch: WriteBatch<string, string>

  constructor(
    level: object,
    private readonly store: Store,
  ) {
    super(level)
    this.batch = store.takeBatch()
  }

  _put(key: Encoded, value: Encoded): void {
    this.batch.put(key, value)
  }

  _del(key: Encoded): void {
    this.batch.delete(key)
  }

  _clear(): void {
    this.batch.clear()
  }

  _write(options: Durable): Promise<unknown> {
    return this.batch.write(writeOptions(options)).catch(rethrow)
  }

  _close(): void {
    this.store.giveBack(this.batch)
  }
}
