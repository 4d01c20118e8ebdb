import { BYTEWISE } from '../../src/base/key-order.js'
import { MemtableCursor } from '../../src/memtable/memtable-cursor.js'
import { seeds } from '../durability/disks.js'

/** The comparisons of keys, and the steps through memtables and indexes, that `run` takes. */
export async function workOf(run) {
  let work = 0
  const spied = [
    [BYTEWISE, 'compare'],
    [MemtableCursor.prototype, 'next'],
    [MemtableCursor.prototype, 'prev'],
  ]
  const restores = spied.map(([target, name]) => {
    const original = target[name]
    target[name] = function (a, b) {
      work++
      return original.call(this, a, b)
    }
    return () => Object.assign(target, { [name]: original })
  })
  try {
    await run()
  } finally {
    for (const restore of restores) restore()
  }
  return work
}

/** How many times more work four times the size takes: about 4 if it is linear, and 16 if it is quadratic. */
export async function growthOf(size, run) {
  return (await workOf(() => run(size))) / (await workOf(() => run(size / 4)))
}

export const crowd = (size, run) => Promise.all(seeds(size).map(run))
