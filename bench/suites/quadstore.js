// quadstore, unmodified, over varve/level and over classic-level. Both must give the answers that the data dictates.

import assert from 'node:assert/strict'
import { rateOf } from '../measure.js'

/** At the default size, 100,000 quads. */
const ENTRIES_PER_QUAD = 10
const QUADS_PER_BATCH = 1000
const QUADS_PER_SUBJECT = 10
const OBJECTS = 97

const QUADS_A_SECOND = { unit: 'quads/s', better: 'higher' }
const metrics = {
  store: QUADS_A_SECOND,
  'match all': QUADS_A_SECOND,
  'match by object': QUADS_A_SECOND,
  'match by subject': QUADS_A_SECOND,
  'all four': QUADS_A_SECOND,
}

async function levelClassOf(store) {
  if (store === 'classic-level') return (await import('classic-level')).ClassicLevel
  return (await import('../../dist/level.js')).VarveLevel
}

function makeQuads(factory, count) {
  const node = (kind, id) => factory.namedNode(`http://example.org/${kind}/${id}`)
  return Array.from({ length: count }, (_, i) => {
    const object = i % 2 === 0 ? node('object', i % OBJECTS) : factory.literal(`text ${i % OBJECTS}`)
    const subject = node('subject', Math.floor(i / QUADS_PER_SUBJECT))
    return factory.quad(subject, node('predicate', i % QUADS_PER_SUBJECT), object, node('graph', i % 3))
  })
}

const linesOf = (quads) =>
  quads.map((q) => `${q.subject.value} ${q.predicate.value} ${q.object.value} ${q.graph.value}`).sort()

/** Matches each value that the quads have in `position`, or everything, and then compares all that was found. */
async function matchRate(store, quads, position) {
  const groups = new Map()
  for (const quad of quads) {
    const name = position && quad[position].value
    if (!groups.has(name)) groups.set(name, { pattern: position ? { [position]: quad[position] } : {}, expected: [] })
    groups.get(name).expected.push(quad)
  }
  const rate = await rateOf(async () => {
    for (const group of groups.values()) group.found = (await store.get(group.pattern)).items
    return quads.length
  })
  for (const { found, expected } of groups.values()) assert.deepEqual(linesOf(found), linesOf(expected))
  return rate
}

async function run(job) {
  const [{ Quadstore }, { DataFactory }] = [await import('quadstore'), await import('rdf-data-factory')]
  const Level = await levelClassOf(job.store)
  const dataFactory = new DataFactory()
  const quads = makeQuads(dataFactory, Math.ceil(job.entries / ENTRIES_PER_QUAD))
  const store = new Quadstore({ backend: new Level(job.directory), dataFactory })
  await store.open()
  const figures = {
    store: await rateOf(async () => {
      for (let i = 0; i < quads.length; i += QUADS_PER_BATCH) await store.multiPut(quads.slice(i, i + QUADS_PER_BATCH))
      return quads.length
    }),
    'match all': await matchRate(store, quads),
    'match by object': await matchRate(store, quads, 'object'),
    'match by subject': await matchRate(store, quads, 'subject'),
  }
  await store.close()
  const secondsPerQuad = Object.values(figures).reduce((sum, rate) => sum + 1 / rate, 0)
  return { ...figures, 'all four': 1 / secondsPerQuad }
}

export const quadstore = [{ name: 'quadstore', stores: ['varve', 'varve-bun', 'classic-level'], metrics, run }]
