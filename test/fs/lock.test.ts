import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { join, relative } from 'node:path'
import { test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { open } from '../../src/index.js'
import { tempDirectory } from '../support/temp.js'
import { lockedBy, startHolder, startProcess, startThread } from './lock-rivals.js'

const UNSHARE = ['unshare', '--user', '--map-root-user', '--pid', '--net', '--fork', '--kill-child']
const canUnshare = spawnSync(UNSHARE[0], [...UNSHARE.slice(1), 'true']).status === 0
const SLOW = { timeout: 60_000 }

const lockEntries = (directory) => readdirSync(directory).filter((name) => name.startsWith('LOCK'))

async function assertFree(directory) {
  await (await open(directory)).close()
  assert.deepEqual(lockEntries(directory), [])
}

test('a second open in this thread is refused, by any spelling of the path', async (t) => {
  const root = tempDirectory(t)
  const directory = join(root, 'db')
  const db = await open(directory)
  symlinkSync(directory, join(root, 'alias'))
  symlinkSync(root, join(root, 'parent'))
  const spellings = [
    directory,
    `${directory}/`,
    `${root}//db/../db/.`,
    relative(process.cwd(), directory),
    pathToFileURL(directory),
    join(root, 'alias'),
    join(root, 'parent', 'db'),
  ]
  for (const path of spellings) {
    await assert.rejects(open(path), lockedBy(`process ${process.pid} on host ${hostname().slice(0, 8)}`))
  }
  await db.put('still', 'works')
  await db.close()
  await assertFree(directory)
})

test('of many opens at once in one thread, one succeeds', async (t) => {
  const directory = tempDirectory(t)
  const results = await Promise.allSettled(Array.from({ length: 10 }, () => open(directory)))
  const refusals = results.filter(({ status }) => status === 'rejected').map(({ reason }) => reason.code)
  assert.deepEqual(refusals, Array(9).fill('VARVE_LOCKED'))
  await results.find(({ status }) => status === 'fulfilled').value.close()
  assert.deepEqual(lockEntries(directory), [])
})

test('threads exclude each other, and a terminated one holds nothing', async (t) => {
  const directory = tempDirectory(t)
  const thread = startThread(t)
  const db = await open(directory)
  await assert.rejects(thread.ask('open', directory), lockedBy(`process ${process.pid}`))
  await db.close()

  await thread.ask('open', directory)
  const { threadId } = await thread.ask('identify')
  await assert.rejects(open(directory), lockedBy(`thread ${threadId} of process ${process.pid}`))
  await thread.kill()
  await assertFree(directory)
})

for (const [kind, name] of [
  ['short', 'db'],
  ['long', `${'é'.repeat(100)}/${'x'.repeat(200)}`],
]) {
  test(`another process holds a ${kind} path until it closes or is killed`, async (t) => {
    const directory = join(tempDirectory(t), name)
    const holder = await startHolder(t, directory, { pretend: { host: 'h'.repeat(64) } })
    await assert.rejects(open(directory), lockedBy(`process ${holder.pid} on host hhhh`))
    await holder.ask('close')
    await assertFree(directory)

    await holder.ask('open', directory)
    await holder.kill()
    assert.deepEqual(lockEntries(directory), ['LOCK'])
    await assertFree(directory)
  })
}

test('long paths that differ only at the end have separate locks', async (t) => {
  const stem = join(tempDirectory(t), 'x'.repeat(200))
  const databases = [await open(`${stem}1`), await open(`${stem}2`)]
  await databases[0].close()
  await assert.rejects(open(`${stem}2`), lockedBy(`process ${process.pid}`))
  await databases[1].close()
})

test('the lock holds across pid namespaces', { skip: !canUnshare && 'unshare is not allowed here' }, async (t) => {
  const directory = tempDirectory(t)
  const inContainer = { command: [...UNSHARE, process.execPath] }
  const holder = await startHolder(t, directory, inContainer)
  const twin = startProcess(t, inContainer)
  assert.equal((await twin.ask('identify')).pid, 1)
  await assert.rejects(open(directory), lockedBy('process 1 on'))
  await assert.rejects(twin.ask('open', directory), lockedBy('process 1 on'))

  // The restarted container has the pid of the dead one.
  process.kill(await holder.ask('outerPid'), 'SIGKILL')
  await holder.ended
  assert.equal(await twin.ask('open', directory), 'opened')
})

test('a blocked holder keeps the lock, also once its backlog is full', SLOW, async (t) => {
  const directory = tempDirectory(t)
  const holder = await startHolder(t, directory)
  await holder.ask('block')
  for (let i = 0; i < 600; i++) await assert.rejects(open(directory), lockedBy(`process ${holder.pid}`))
  await holder.kill()
  await assertFree(directory)
})

test('of 20 processes that race for the lock of a dead holder, exactly one wins', SLOW, async (t) => {
  const directory = tempDirectory(t)
  const racers = Array.from({ length: 20 }, () => startProcess(t))
  await (await startHolder(t, directory)).kill()
  for (let round = 0; round < 3; round++) {
    await Promise.all(racers.map((racer) => racer.ask('identify')))
    const answers = await Promise.all(racers.map((racer) => racer.ask('open', directory).catch((error) => error)))
    const winner = answers.indexOf('opened')
    assert.notEqual(winner, -1, String(answers[0]))
    for (const answer of answers.toSpliced(winner, 1)) {
      await assert.rejects(Promise.reject(answer), lockedBy(`process ${racers[winner].pid} `))
    }
    assert.deepEqual(lockEntries(directory), ['LOCK'])
    await racers[winner].kill()
    racers[winner] = startProcess(t)
  }
})

test('openTimeoutMs gives up on a holder that stays, and outwaits one that closes or dies', async (t) => {
  const directory = tempDirectory(t)
  const holder = startProcess(t)
  for (const leave of [() => holder.ask('close'), holder.kill]) {
    await holder.ask('open', directory)
    const waiting = open(directory, { openTimeoutMs: 60_000 })
    const impatient = assert.rejects(open(directory, { openTimeoutMs: 50 }), lockedBy(`process ${holder.pid}`))
    assert.equal(await Promise.race([waiting, impatient]), undefined)
    await leave()
    await (await waiting).close()
  }
})

test('processes that take turns lose no update', SLOW, async (t) => {
  const directory = tempDirectory(t)
  await Promise.all(Array.from({ length: 4 }, () => startProcess(t).ask('count', directory, 5)))
  const db = await open(directory)
  assert.equal(db.get('count'), '20')
  await db.close()
})

test('the lock of a cluster worker is its own, and dies with it', SLOW, async (t) => {
  const directory = tempDirectory(t)
  const primary = startProcess(t)
  const [first, second] = await primary.ask('openInCluster', directory)
  await primary.ask('killClusterWorkers')
  assert.equal(first.value, 'opened')
  assert.match(second.error.message, lockedBy(`process ${first.pid} `).message)
  await assertFree(directory)
})

test('the lock does not keep a process alive', async (t) => {
  const directory = tempDirectory(t)
  const holder = await startHolder(t, directory)
  await holder.ask('leave')
  assert.deepEqual(await holder.ended, [0, null])
  await assertFree(directory)
})

test('what a process leaves when killed while it bids is cleared', async (t) => {
  const directory = tempDirectory(t)
  await assert.rejects(startHolder(t, directory, { pretend: { dieBidding: true } }), /ended without an answer/)
  assert.match(lockEntries(directory).join(), /^LOCK\.\w+$/)
  await assertFree(directory)
})

test('an idle LOCK file or an empty LOCK directory is replaced', async (t) => {
  const directory = tempDirectory(t)
  writeFileSync(join(directory, 'LOCK'), '')
  await assertFree(directory)
  mkdirSync(join(directory, 'LOCK'))
  await assertFree(directory)
})

test('a strange file in LOCK is kept, and named', async (t) => {
  const directory = tempDirectory(t)
  mkdirSync(join(directory, 'LOCK'))
  writeFileSync(join(directory, 'LOCK', 'notes.txt'), 'mine')
  await assert.rejects(open(directory), lockedBy('notes.txt', 'remove', 'LOCK'))
  assert.deepEqual(readdirSync(join(directory, 'LOCK')), ['notes.txt'])
})
