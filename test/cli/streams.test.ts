import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Writable } from 'node:stream'
import { test } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { progressLine } from '../../src/cli/progress.js'
import { databaseWith, entriesAt, fails, numbered, succeeds, TERMINAL, varve } from './varve.js'

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

function start(t, words) {
  const child = spawn(process.execPath, [MAIN, ...words])
  t.after(() => child.kill('SIGKILL'))
  const said = { stdout: '', stderr: '' }
  for (const name of Object.keys(said)) child[name].on('data', (chunk) => (said[name] += chunk))
  return { child, ended: once(child, 'close').then(([status, signal]) => ({ status, signal, ...said })) }
}

test('a terminal gets control bytes escaped, and a pipe gets them as they are', async (t) => {
  const value = Buffer.concat([Buffer.from('\x1b[2J\n\x7f\u009b\u202eé😀'), Buffer.of(0xff, 0xc3)])
  const { db } = await databaseWith(t, [['k\x07', value]])
  const shown = '\\x1b[2J\\n\\x7f\\xc2\\x9b\\xe2\\x80\\xaeé😀\\xff\\xc3'
  const out = TERMINAL
  assert.equal(await succeeds([db, 'get', 'k\x07'], { out }), `${shown}\n`)
  assert.equal(await succeeds([db, 'scan'], { out }), `k\\x07 : ${shown}\n`)
  assert.equal(await succeeds([db, 'dump'], { out }), `k\\x07 ==> ${shown}\nKeys in range: 1\n`)
  assert.deepEqual((await varve([db, 'get', 'k\x07'])).bytes, Buffer.concat([value, Buffer.from('\n')]))

  await succeeds([db, 'create_column_family', 'f\x07'])
  for (const command of ['list_column_families', 'manifest_dump', 'stats']) {
    const text = await succeeds([db, command], { out })
    assert.ok(text.includes('f\\x07') && !text.includes('\x07'), command)
  }
})

test('a reader that does not read holds the scan back, and Ctrl-C still ends it', async (t) => {
  const { db } = await databaseWith(t, numbered(2000, 500))
  const interruption = new AbortController()
  const stdout = new Writable({ write: () => stdout.emit('stuck') })
  const running = varve([db, 'scan'], { stdout, signal: interruption.signal })
  await once(stdout, 'stuck')
  for (let turn = 0; turn < 100; turn++) await nextTurn()
  assert.ok(stdout.writableLength < 70_000, `${stdout.writableLength} of a million bytes are waiting`)
  interruption.abort()
  assert.equal((await running).status, 130)
})

test('a full disk under stdout is a failure', async (t) => {
  const { db } = await databaseWith(t, numbered(1))
  const stdout = new Writable({ write: (_, __, done) => done(Object.assign(new Error('full'), { code: 'ENOSPC' })) })
  await fails([db, 'dump'], /Could not write to standard output: full/, { stdout })
})

test('long commands show progress on a terminal and erase it, unless a pager may share the screen', async (t) => {
  const { db } = await databaseWith(t, numbered(10))
  const labels = {
    compact: 'Compacting',
    checkconsistency: 'Checking',
    repair: 'Repairing',
    load: 'Loading',
    dump: 'Dumping',
  }
  for (const [command, label] of Object.entries(labels)) {
    const { stderr } = await varve([db, command], {
      err: TERMINAL,
      env: { NO_COLOR: '1' },
      isStdoutFile: true,
      input: '\n',
    })
    assert.ok(stderr.startsWith(`\r${label}  ━`) && stderr.endsWith('\r\x1b[K'), JSON.stringify(stderr))
  }
  await succeeds([db, 'dump'], { err: TERMINAL })
  await succeeds([db, 'compact'], { err: TERMINAL, env: { TERM: 'dumb' } })
})

test('the progress line tells the share and the time left, and never wraps', () => {
  const status = { label: 'Loading', doneBytes: 2 ** 20, totalBytes: 2 ** 22, elapsedMs: 30_000 }
  const plain = (_, text) => text
  assert.match(progressLine(status, 80, plain), /^Loading {2}━{7}─{21} {3}25% {2}1\.0 MiB of 4\.0 MiB {2}1:30 left$/)
  assert.match(progressLine({ ...status, totalBytes: 0 }, 80, plain), / 1\.0 MiB in 0:30$/)
  for (let columns = 1; columns < 100; columns++) assert.ok(progressLine(status, columns, plain).length < columns)
})

test('an interrupted compaction or repair leaves the data whole', async (t) => {
  const { db, path } = await databaseWith(t, numbered(2000))
  for (const command of ['compact', 'repair']) {
    const interruption = new AbortController()
    const stderr = Object.assign(new Writable({ write: () => queueMicrotask(() => interruption.abort()) }), TERMINAL)
    assert.equal((await varve([db, command], { stderr, signal: interruption.signal })).status, 130)
    assert.equal(await succeeds([db, 'checkconsistency']), 'OK\n')
  }
  assert.deepEqual(await entriesAt(path), numbered(2000))
})

test('as a process, it ends quietly when its reader leaves, and has an exit status and a version', async (t) => {
  const { db } = await databaseWith(t, numbered(4000, 1000))
  const { child, ended } = start(t, [db, 'dump'])
  child.stdout.once('data', () => child.stdout.destroy())
  const { status, stderr, stdout } = await ended
  assert.deepEqual([status, stderr, stdout.includes('Keys in range')], [0, '', false])

  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))
  assert.equal((await start(t, ['--version']).ended).stdout, `varve ${version}\n`)
  assert.equal((await start(t, [db, 'get', 'absent']).ended).status, 1)
})

test('as a process, it closes the database and dies of SIGINT', { skip: process.platform === 'win32' }, async (t) => {
  const { db, path } = await databaseWith(t)
  const { child, ended } = start(t, [db, 'load'])
  child.stdin.write('a ==> 1\nb ==> cut sho')
  while ((await entriesAt(path).catch(() => [])).length === 0) await new Promise((done) => setTimeout(done, 50))
  child.kill('SIGINT')
  assert.deepEqual(await ended, { status: null, signal: 'SIGINT', stdout: '', stderr: 'Interrupted.\n' })
  assert.deepEqual(await entriesAt(path), [['a', '1']])
  assert.equal(await succeeds([db, 'checkconsistency']), 'OK\n')
})
