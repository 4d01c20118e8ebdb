// The lock where a socket tells less. Other systems are stood in for on Linux, which tests our logic, not theirs.

import assert from 'node:assert/strict'
import { chmodSync, existsSync, readdirSync, renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { tempDirectory } from '../support/temp.js'
import { lockedBy, startHolder, startProcess } from './lock-rivals.js'

const NOBODY = 65534
const NFS = 0x6969
const ONLY_ROOT = { skip: process.getuid?.() !== 0 && 'only root can become another user' }

const claimIn = (directory) => join(directory, 'LOCK', readdirSync(join(directory, 'LOCK'))[0])

async function startStranger(t) {
  const stranger = startProcess(t)
  await stranger.ask('becomeUser', NOBODY)
  return stranger
}

describe('the lock on other systems', { skip: process.platform !== 'linux' && 'the stand-ins need Linux' }, () => {
  test('a user who may write the directory takes over from a dead holder of another user', ONLY_ROOT, async (t) => {
    const directory = tempDirectory(t)
    chmodSync(directory, 0o777)
    const [holder, stranger] = await Promise.all([startHolder(t, directory), startStranger(t)])
    await assert.rejects(stranger.ask('open', directory), lockedBy(`process ${holder.pid}`))
    await holder.kill()
    assert.equal(await stranger.ask('open', directory), 'opened')
  })

  test('a user who may not ask the holder, or not clear its claim, is told what to do', ONLY_ROOT, async (t) => {
    const directory = tempDirectory(t)
    chmodSync(directory, 0o777)
    const [holder, stranger] = await Promise.all([startHolder(t, directory), startStranger(t)])
    chmodSync(claimIn(directory), 0o600)
    await assert.rejects(stranger.ask('open', directory), lockedBy(`process ${holder.pid}`, 'remove', 'LOCK'))

    await holder.kill()
    chmodSync(claimIn(directory), 0o666)
    chmodSync(join(directory, 'LOCK'), 0o755)
    await assert.rejects(stranger.ask('open', directory), lockedBy('has ended', 'remove', 'LOCK'))
  })

  test('without sockets, a claim is cleared only if its pid is known to be gone', async (t) => {
    const directory = tempDirectory(t)
    const options = { pretend: { noSockets: true } }
    const [heir, last] = [startProcess(t, options), startProcess(t, options)]
    const holder = await startHolder(t, directory, options)
    await assert.rejects(heir.ask('open', directory), lockedBy(`process ${holder.pid}`, 'socket', 'remove', 'LOCK'))
    await holder.kill()
    assert.equal(await heir.ask('open', directory), 'opened')

    await heir.kill()
    writeFileSync(claimIn(directory), 'another boot or pid namespace')
    await assert.rejects(last.ask('open', directory), lockedBy(`process ${heir.pid}`, 'remove', 'LOCK'))
    rmSync(join(directory, 'LOCK'), { recursive: true })
    await last.ask('open', directory)
    await last.ask('close')
    assert.equal(existsSync(join(directory, 'LOCK')), false)
  })

  test('on a network file system, silence from another host proves nothing', async (t) => {
    const directory = tempDirectory(t)
    const on = (host) => ({ pretend: { host, fileSystemType: NFS } })
    const [elsewhere, restarted] = [startProcess(t, on('db2')), startProcess(t, on('db1'))]
    await (await startHolder(t, directory, on('db1'))).kill()
    await assert.rejects(elsewhere.ask('open', directory), lockedBy('host db1', 'network', 'remove', 'LOCK'))
    assert.equal(await restarted.ask('open', directory), 'opened')
  })

  test('on macOS, a long path works, and a refusal proves nothing while the pid lives', async (t) => {
    const directory = join(tempDirectory(t), 'x'.repeat(200))
    const options = { pretend: { platform: 'darwin' } }
    const [heir, last] = [startProcess(t, options), startProcess(t, options)]
    const holder = await startHolder(t, directory, options)
    await assert.rejects(heir.ask('open', directory), lockedBy(`process ${holder.pid}`))
    await holder.kill()
    assert.equal(await heir.ask('open', directory), 'opened')

    // A socket that refuses, under the pid of a live process, is how a full backlog looks there.
    await heir.kill()
    renameSync(claimIn(directory), claimIn(directory).replace(`LOCK/${heir.pid}-`, `LOCK/${process.pid}-`))
    await assert.rejects(last.ask('open', directory), lockedBy(`process ${process.pid}`, 'remove', 'LOCK'))
    // Unless it dates from before the machine started.
    utimesSync(claimIn(directory), 0, 0)
    assert.equal(await last.ask('open', directory), 'opened')
  })

  test('on Windows, the pipe is the lock, by any spelling, and LOCK names its holder', async (t) => {
    const root = tempDirectory(t)
    // Here the pipe's name is that of a socket in the working directory.
    const options = { pretend: { platform: 'win32' }, cwd: root }
    const rival = startProcess(t, options)
    const holder = await startHolder(t, join(root, 'db'), options)
    symlinkSync(join(root, 'db'), join(root, 'alias'))
    await assert.rejects(rival.ask('open', join(root, 'alias')), lockedBy(`process ${holder.pid}`))
    await holder.ask('close')
    assert.equal(existsSync(join(root, 'db', 'LOCK')), false)
    assert.equal(await rival.ask('open', join(root, 'alias')), 'opened')
  })
})
