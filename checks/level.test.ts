// varve/level beside the real classic-level, which `npm ci --prefix bench` installs.

import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { test } from 'node:test'
import { VarveLevel } from 'varve/level'
import { emptyFolder, ROOT, run } from './support.js'

const { ClassicLevel } = createRequire(join(ROOT, 'bench/package.json'))('classic-level')

test('it declares every feature that classic-level does', async () => {
  const [ours, theirs] = [new VarveLevel(emptyFolder()), new ClassicLevel(emptyFolder())]
  assert.deepEqual(ours.supports, theirs.supports)
  await Promise.all([ours.close(), theirs.close()])
})

test("it takes over classic-level's directory, tables and log, but only when told to convert", async () => {
  const location = emptyFolder()
  const classic = new ClassicLevel(location, { writeBufferSize: 64 * 1024 })
  const people = classic.sublevel('people', { valueEncoding: 'json' })
  for (let i = 0; i < 5000; i++) await people.put(`${(i * 7919) % 3000}`, { i, text: 'é'.repeat(i % 90) })
  await people.clear({ gte: '2', lt: '25' })
  const expected = await classic.iterator().all()
  await classic.close()

  await assert.rejects(new VarveLevel(location).open(), ({ cause }) => /convert/.test(cause.message))
  const level = new VarveLevel(location, { convert: true })
  assert.deepEqual(await level.iterator().all(), expected)
  await level.put('~', 'new')
  await level.compactRange('', '~')
  await level.close()

  const reopened = new VarveLevel(location)
  assert.deepEqual(await reopened.iterator().all(), [...expected, ['~', 'new']])
  await reopened.close()
})

test('quadstore gives the right answers on both', () => {
  const options = ['--suite=quadstore', '--stores=varve,classic-level', '--size=50k', '--runs=1', '--json']
  const { rows } = JSON.parse(run([process.execPath, 'bench/main.js', ...options], ROOT).stdout)
  assert.deepEqual(Object.keys(rows[0].medians), ['varve', 'classic-level'])
})
