// A JSON document store with generated ids, a unique index and a secondary index. docs/embedding.md explains it.
//
//   family           key            value
//   NAME/documents   id             the document
//   NAME/unique      value          id
//   NAME/index       [value, id]    nothing
//   reserved-ids     NAME           the first id that has never been handed out

import { type ColumnFamily, type Database, type OpenOptions, open, type Transaction } from 'varve'

/** What an index can hold. These sort in their natural order under the 'ordered' encoding. */
type Scalar = string | number | boolean
type ScalarField<T> = { [F in keyof T]-?: T[F] extends Scalar ? F : never }[keyof T] & string
type Txn = Transaction<string, string>

export interface Schema<T> {
  /** No two documents have the same value in this field. */
  unique: ScalarField<T>
  /** Documents can be found, in order, by this field. */
  indexed: ScalarField<T>
}

export interface Found<T> {
  id: number
  document: T
}

export interface Query {
  /** Both ends are included. */
  from?: Scalar
  to?: Scalar
  reverse?: boolean
  limit?: number
}

export class DuplicateError extends Error {}

const IDS_PER_RESERVATION = 1000

/** Counts in memory. A counter that every insert read and wrote would make all inserts conflict. */
class IdGenerator {
  private next: number
  private limit: number

  constructor(
    private readonly reserved: ColumnFamily<string, number>,
    private readonly name: string,
  ) {
    this.next = this.limit = reserved.get(name) ?? 1
  }

  take(): number {
    if (this.next === this.limit) {
      // Writes survive in order, so no crash keeps a document but loses the reservation of its id.
      this.reserved.putSync(this.name, this.limit + IDS_PER_RESERVATION, { sync: false })
      this.limit += IDS_PER_RESERVATION
    }
    return this.next++
  }
}

export class Collection<T extends object> {
  private readonly documents: ColumnFamily<number, T>
  private readonly unique: ColumnFamily<Scalar, number>
  private readonly index: ColumnFamily<[value: Scalar, id: number], string>
  private readonly ids: IdGenerator

  constructor(
    private readonly db: Database<string, string>,
    name: string,
    private readonly schema: Schema<T>,
  ) {
    const json = { keyEncoding: 'ordered', valueEncoding: 'json' } as const
    this.documents = db.columnFamily<number, T>(`${name}/documents`, json)
    this.unique = db.columnFamily<Scalar, number>(`${name}/unique`, json)
    this.index = db.columnFamily<[Scalar, number], string>(`${name}/index`, { keyEncoding: 'ordered' })
    this.ids = new IdGenerator(db.columnFamily<string, number>('reserved-ids', json), name)
  }

  /** Resolves to the new document's id. */
  async insert(document: T): Promise<number> {
    // Outside the body, which runs again after a conflict.
    const id = this.ids.take()
    await this.db.transaction((txn) => this.link(txn, id, document))
    return id
  }

  /** Resolves to whether there was such a document. `change` may be called more than once. */
  update(id: number, change: (document: T) => T): Promise<boolean> {
    return this.db.transaction((txn) => {
      const old = this.unlink(txn, id)
      if (old) this.link(txn, id, change(old))
      return old !== undefined
    })
  }

  /** Resolves to whether there was such a document. */
  remove(id: number): Promise<boolean> {
    return this.db.transaction((txn) => this.unlink(txn, id) !== undefined)
  }

  get(id: number): T | undefined {
    return this.documents.get(id)
  }

  /** Reads are synchronous, so no commit can come between these two. */
  findUnique(value: Scalar): Found<T> | undefined {
    const id = this.unique.get(value)
    return id === undefined ? undefined : { id, document: this.documents.get(id) as T }
  }

  /** The caller may write between two results, so the index and the documents are read from one snapshot. */
  *find({ from, to, reverse, limit }: Query = {}): Generator<Found<T>> {
    const snapshot = this.db.snapshot()
    try {
      const documents = snapshot.in(this.documents)
      // [value] sorts before every [value, id], and [value, Infinity] after them.
      const gte = from === undefined ? undefined : ([from] as const)
      const lte = to === undefined ? undefined : ([to, Number.POSITIVE_INFINITY] as const)
      for (const [, id] of snapshot.in(this.index).keys({ gte, lte, reverse, limit })) {
        yield { id, document: documents.get(id) as T }
      }
    } finally {
      snapshot.release()
    }
  }

  /** Lists the ways in which the indexes disagree with the documents. Empty means sound. */
  audit(): string[] {
    const faults: string[] = []
    let count = 0
    for (const [id, document] of this.documents.entries()) {
      count++
      const { unique, indexed } = this.valuesOf(document)
      if (this.unique.get(unique) !== id) faults.push(`The unique index lacks document ${id}.`)
      if (!this.index.has([indexed, id])) faults.push(`The secondary index lacks document ${id}.`)
    }
    for (const family of [this.unique, this.index]) {
      const entries = family.keys().toArray().length
      if (entries !== count) faults.push(`${family.name} has ${entries} entries for ${count} documents.`)
    }
    return faults
  }

  /** Stages a document and its index entries. */
  private link(txn: Txn, id: number, document: T): void {
    const { unique, indexed } = this.valuesOf(document)
    // If a rival claims the value first, this commit conflicts, and the rerun finds the value taken.
    const owner = txn.in(this.unique).getForUpdate(unique)
    if (owner !== undefined) throw new DuplicateError(`Document ${owner} has the ${this.schema.unique} ${unique}.`)
    txn.in(this.documents).put(id, document)
    txn.in(this.unique).put(unique, id)
    txn.in(this.index).put([indexed, id], '')
  }

  /** Stages the removal of a document and its index entries, and returns the document. */
  private unlink(txn: Txn, id: number): T | undefined {
    const document = txn.in(this.documents).getForUpdate(id)
    if (document === undefined) return undefined
    const { unique, indexed } = this.valuesOf(document)
    txn.in(this.documents).delete(id)
    txn.in(this.unique).delete(unique)
    txn.in(this.index).delete([indexed, id])
    return document
  }

  private valuesOf(document: T): { unique: Scalar; indexed: Scalar } {
    return { unique: document[this.schema.unique] as Scalar, indexed: document[this.schema.indexed] as Scalar }
  }
}

export class DocumentStore {
  private readonly collections = new Map<string, unknown>()

  private constructor(readonly db: Database<string, string>) {}

  /** Every change survives power loss once it is acknowledged. Concurrent ones share an fsync. */
  static async open(path: string, options?: OpenOptions<string, string>): Promise<DocumentStore> {
    return new DocumentStore(await open<string, string>(path, { sync: true, ...options }))
  }

  /** Gets the collection, creating it if need be. Give it the same schema every time. */
  collection<T extends object>(name: string, schema: Schema<T>): Collection<T> {
    // One object a name, or two generators would hand out the same ids.
    if (!this.collections.has(name)) this.collections.set(name, new Collection(this.db, name, schema))
    return this.collections.get(name) as Collection<T>
  }

  close(): Promise<void> {
    return this.db.close()
  }
}
