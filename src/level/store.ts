import { setImmediate as nextTurn } from 'node:timers/promises'
import { AbstractSnapshot } from 'abstract-level'
import type { ColumnFamily, Database, Reader, Snapshot, WriteBatch } from '../db/api.js'
import { refuse } from '../db/checks.js'
import { Pacer } from '../engine/pacer.js'
import type { Encoded, ReadOptions } from './options.js'

export class LevelSnapshot extends (AbstractSnapshot as new (options: object) => AbstractSnapshot) {
  constructor(
    options: object,
    readonly held: Snapshot<string, string>,
  ) {
    super(options)
  }

  _close(): void {
    this.held.release()
  }
}

/** An open database, as Level's calls need it. */
export class Store {
  /** Level chooses text or bytes call by call. A view for each pair decodes straight to what is wanted. */
  private readonly views: ColumnFamily<Encoded, Encoded>[]
  private readonly pacer = new Pacer()
  private spareBatch: WriteBatch<string, string> | undefined

  constructor(readonly database: Database<string, string>) {
    const encodings = ['utf8', 'binary'] as const
    this.views = encodings.flatMap((keyEncoding) =>
      encodings.map((valueEncoding) =>
        database.columnFamily<Encoded, Encoded>('default', { keyEncoding, valueEncoding }),
      ),
    )
  }

  reader({ keyEncoding, valueEncoding, snapshot }: ReadOptions): Reader<Encoded, Encoded> {
    const view = this.views[(keyEncoding === 'utf8' ? 0 : 2) + (valueEncoding === 'utf8' ? 0 : 1)]
    if (snapshot === undefined || snapshot === null) return view
    if (!(snapshot instanceof LevelSnapshot)) throw refuse('snapshot', 'a snapshot of this database', snapshot)
    return snapshot.held.in(view)
  }

  /** Level's batches serve once. Ours are reused, since growing a buffer costs more than filling it. */
  takeBatch(): WriteBatch<string, string> {
    const batch = this.spareBatch ?? this.database.batch()
    this.spareBatch = undefined
    return batch
  }

  giveBack(batch: WriteBatch<string, string>): void {
    batch.clear()
    this.spareBatch = batch
  }

  /** Our reads answer at once, but programs written for Level count on the event loop turning while they await. */
  paced<T>(result: T, bytes: number): T | Promise<T> {
    this.pacer.spend(bytes)
    return this.pacer.isStarving ? nextTurn(result) : result
  }
}
