// What a directory should hold. Keys and values are kept in hex, which sorts as the bytes do.

import assert from 'node:assert/strict'

const hex = (data) => Buffer.from(data).toString('hex')

export class Model {
  /** By family and key. A deleted key stays, as null, so that it is still looked up. */
  constructor(private readonly data = new Map([['default', new Map()]])) {}

  static parse(text) {
    return new Model(new Map(JSON.parse(text).map(([family, entries]) => [family, new Map(entries)])))
  }

  serialize() {
    return JSON.stringify(Array.from(this.data, ([family, entries]) => [family, [...entries]]))
  }

  create(family) {
    if (!this.data.has(family)) this.data.set(family, new Map())
  }

  drop(family) {
    this.data.delete(family)
  }

  /** Null deletes. */
  set(family, key, value) {
    this.create(family)
    this.data.get(family).set(hex(key), value === null ? null : hex(value))
  }

  families() {
    return [...this.data.keys()].sort()
  }

  entries(family) {
    return [...this.data.get(family)].filter(([, value]) => value !== null).sort(([a], [b]) => (a < b ? -1 : 1))
  }

  /** Every key ever written and some neighbours, each with its value or null. Only gets consult filters. */
  lookups(family) {
    const written = this.data.get(family)
    const neighbours = [...written.keys()].slice(0, 100).map((key) => `${key}00`)
    return [...written.keys(), ...neighbours].map((key) => [key, written.get(key) ?? null])
  }
}

/** Reports the first difference alone: a diff of megabytes takes minutes and tells less. */
export function assertSameEntries(actual, expected, what) {
  const show = (entry) => entry?.map((part) => part?.replace(/(?<=^.{80}).+/, '…') ?? 'absent').join(' = ') ?? 'the end'
  for (let i = 0; i < Math.max(actual.length, expected.length); i++) {
    if (actual[i]?.[0] === expected[i]?.[0] && actual[i]?.[1] === expected[i]?.[1]) continue
    assert.fail(`${what}, entry ${i}: found ${show(actual[i])}, expected ${show(expected[i])}`)
  }
}

/** Checks an open varve database that has binary encodings. */
export function assertVarveAgrees(db, model) {
  assert.deepEqual([...db.columnFamilies].sort(), model.families())
  for (const family of model.families()) {
    const entries = Array.from(db.columnFamily(family).entries(), (entry) => entry.map(hex))
    assertSameEntries(entries, model.entries(family), `our scan of ${family}`)
  }
}
