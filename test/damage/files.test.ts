import assert from 'node:assert/strict'
import { test } from 'node:test'
import { isDeepStrictEqual } from 'node:util'
import { seeds } from '../durability/disks.js'
import { SCALE, SEED } from '../property/settings.js'
import { varveError } from '../support/database.js'
import { examine, flipped, namesIn, SYNCED_BATCHES, specimen, without } from './specimen.js'

const { history, expected } = specimen

/** A quick run takes a sample that moves with the seed. A long one takes every byte. */
function offsetsIn({ length }) {
  const stride = SCALE > 1 ? 1 : Math.ceil(length / 20)
  return seeds(length).filter((offset) => (offset + SEED) % stride === 0 || offset === 0 || offset === length - 1)
}

/** Returns whether the damage was reported. If not, every read must give one of the `allowed` answers. */
async function isReported(files, name, allowed, label) {
  const { error, damages, readings } = await examine(files)
  if (error) {
    assert.equal(error.code, 'VARVE_CORRUPTION', `${label}: ${error.stack}`)
    assert.ok(error.message.includes(name), `${label}: ${error.message}`)
    // Damage that a read meets, verify must have found.
    if (damages) assert.ok(damages.length > 0 && damages.every(({ file }) => file.endsWith(name)), label)
    return true
  }
  const answer = allowed.find((contents) => isDeepStrictEqual(contents, readings[0])) ?? allowed.at(-1)
  for (const reading of readings) assert.deepEqual({ label, ...reading }, { label, ...answer })
  return false
}

for (const state of ['closed', 'killed']) {
  const files = specimen[state]

  test(`a ${state} database that is not damaged reads back whole`, async () => {
    assert.deepEqual(await examine(files), { damages: [], readings: seeds(4).map(() => expected) })
  })

  for (const kind of ['CURRENT', 'MANIFEST', 'OPTIONS', '.sst', ...(state === 'killed' ? ['.log'] : [])]) {
    const sweep = async (damage, allowed) => {
      let reported = 0
      assert.ok(namesIn(files, kind).length > 0)
      for (const name of namesIn(files, kind)) {
        for (const offset of offsetsIn(files[name])) {
          const damaged = { ...files, [name]: damage(files[name], offset) }
          reported += await isReported(damaged, name, allowed, `${name} at ${offset}`)
        }
      }
      return reported
    }

    test(`a flipped byte in ${kind} of a ${state} database gives the right answer, or names the file`, async () => {
      const allowed = kind === '.log' ? history.slice(SYNCED_BATCHES) : [expected]
      const flip = (bytes, offset) => flipped(bytes, offset, [0xff, 0x01, 0x80][offset % 3])
      assert.ok((await sweep(flip, allowed)) > 0)
    })

    // Its last edits may be whole and still missing: see lost-edits.test.ts.
    if (kind === 'MANIFEST' && state === 'killed') continue

    // Nothing outside the last log says how long it was, so a cut there is taken for a crash.
    const outcome = kind === '.log' ? 'a prefix of whole batches' : 'the right answer, or names the file'
    test(`a cut in ${kind} of a ${state} database gives ${outcome}`, async () => {
      const reported = await sweep((bytes, offset) => bytes.subarray(0, offset), kind === '.log' ? history : [expected])
      assert.equal(reported > 0, kind !== '.log')
    })
  }

  test(`a file that is missing from a ${state} database is named, unless only settings go with it`, async () => {
    for (const name of Object.keys(files)) {
      assert.equal(await isReported(without(files, name), name, [expected], name), !name.startsWith('OPTIONS'), name)
    }
  })

  test(`no fresh database is made over what is left of a ${state} one`, async () => {
    const lists = [[], ['MANIFEST'], ['MANIFEST', 'OPTIONS'], ['MANIFEST', 'OPTIONS', '.log']]
    if (state === 'killed') lists.push(['MANIFEST', 'OPTIONS', '.sst'])
    for (const lost of lists) {
      varveError('CORRUPTION', 'CURRENT', 'repair')((await examine(without(files, 'CURRENT', ...lost))).error)
    }
  })
}
