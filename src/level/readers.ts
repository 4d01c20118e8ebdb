import { setImmediate as nextTurn } from 'node:timers/promises'
import { AbstractSnapshot } from 'abstract-level'
import type { ColumnFamily, Database, Reader, Snapshot } from '../db/api.js'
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

/** Level chooses text or bytes call by call. A view for each pair decodes straight to what is wanted. */
export class Readers {
  private readonly views: ColumnFamily<Encoded, Encoded>[]
  private readonly pacer = new Pacer()

  constructor(readonly database: Database<string, string>) {
    const encodings = ['utf8', 'binary'] as const
    this.views = encodings.flatMap((keyEncoding) =>
      encodings.map((valueEncoding) =>
        database.columnFamily<Encoded, Encoded>('default', { keyEncoding, valueEncoding }),
      ),
    )
  }

  for({ keyEncoding, valueEncoding, snapshot }: ReadOptions): Reader<Encoded, Encoded> {
    const view = this.views[(keyEncoding === 'utf8' ? 0 : 2) + (valueEncoding === 'utf8' ? 0 : 1)]
    if (snapshot === undefined || snapshot === null) return view
    if (!(snapshot instanceof LevelSnapshot)) throw refuse('snapshot', 'a snapshot of this database', snapshot)
    return snapshot.held.in(view)
  }

  /** Our reads answer at once, but programs written for Level count on the event loop turning while they await. */
  paced<T>(result: T, bytes: number): T | Promise<T> {
    this.pacer.spend(bytes)
    return this.pacer.isStarving ? nextTurn(result) : result
  }
}
