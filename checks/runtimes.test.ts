import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { addProgram, emptyFolder, projectWith, RUNTIMES, run, TARBALL } from './support.js'

const project = projectWith(TARBALL, 'abstract-level')
const takeTurn = addProgram(project, 'take-turn.js')

test('each runtime compacts in a worker, and reads what the others wrote', () => {
  const directory = join(emptyFolder(), 'db')
  const writers = []
  for (const [name, command] of [...Object.entries(RUNTIMES), ['node again', RUNTIMES.node]]) {
    writers.push(name)
    const { stdout, stderr } = run([...command, takeTurn, directory, name], project)
    assert.deepEqual({ ...JSON.parse(stdout), stderr }, { writers, compactedIn: 'worker', stderr: '' })
  }
})

test('where no worker can start, the work is done inline after one warning', () => {
  const preload = ['--require', addProgram(project, 'no-workers.cjs')]
  const { stdout, stderr } = run([process.execPath, ...preload, takeTurn, join(emptyFolder(), 'db'), 'alone'], project)
  assert.deepEqual(JSON.parse(stdout), { writers: ['alone'], compactedIn: 'main' })
  assert.equal(stderr.match(/VARVE_NO_WORKERS/g).length, 1)
})

for (const [name, command] of Object.entries(RUNTIMES)) {
  test(`import and require give the same classes and handles in ${name}`, () => {
    const { stdout } = run([...command, addProgram(project, 'both-ways.cjs'), emptyFolder()], project)
    assert.match(stdout, /^varve varve\/sstable .*varve\/level/)
  })
}
