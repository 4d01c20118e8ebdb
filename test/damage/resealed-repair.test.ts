import assert from 'node:assert/strict'
import { test } from 'node:test'
import { diskWith, filesOf } from '../durability/disks.js'
import { varveError } from '../support/database.js'
import { forMutations, RESEALED } from './mutations.js'
import { examine, repairOn, specimen } from './specimen.js'

for (const [parser, mutate] of Object.entries(RESEALED)) {
  test(`repair makes a sound database of a mutated ${parser} with a valid checksum, or says it cannot`, () =>
    forMutations(mutate, parser === 'block' ? 50 : 15, async (_, damaged) => {
      const fs = diskWith(damaged)
      const isRefused = await repairOn(fs).then(() => false, varveError('UNSUPPORTED'))
      if (isRefused) return
      const { error, damages } = await examine(filesOf(fs))
      assert.deepEqual([error, damages], [undefined, []])
    }))
}

test('repair refuses a comparator that it does not know, and changes nothing', async () => {
  const files = { ...specimen.killed, ...RESEALED.edit(0, [{ at: 2, patch: Buffer.from('foreign') }]) }
  const fs = diskWith(files)
  await assert.rejects(repairOn(fs), varveError('UNSUPPORTED', 'comparator foreign'))
  assert.deepEqual(filesOf(fs), files)
})
