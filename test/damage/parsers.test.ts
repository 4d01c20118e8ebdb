import assert from 'node:assert/strict'
import { test } from 'node:test'
import { isDeepStrictEqual } from 'node:util'
import { CHECKED, forMutations, RESEALED } from './mutations.js'
import { specimen } from './specimen.js'

for (const [parser, mutate] of Object.entries(CHECKED)) {
  test(`a mutated ${parser} gives VARVE_CORRUPTION, or data that was written`, async () => {
    const answers = parser === 'log' ? specimen.history : [specimen.expected]
    const outcomes = await forMutations(mutate, 25, ({ error, readings = [] }) => {
      if (error) assert.equal(error.code, 'VARVE_CORRUPTION', error.stack)
      for (const reading of readings) assert.ok(answers.some((answer) => isDeepStrictEqual(answer, reading)))
    })
    assert.ok(outcomes.has('refused'))
  })
}

// The bytes may now say something else, so any answer will do.
for (const [parser, mutate] of Object.entries(RESEALED)) {
  test(`a mutated ${parser} with a valid checksum is read or refused, and nothing else`, async () => {
    const outcomes = await forMutations(mutate, 60, ({ error }) => {
      if (error) assert.match(error.code, /^VARVE_(CORRUPTION|UNSUPPORTED)$/, error.stack)
    })
    assert.equal(outcomes.size, 2)
  })
}
