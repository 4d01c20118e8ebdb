import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { mkdirSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'node:test'
import { bundleScript } from '../property/bundle.js'
import { tempDirectory } from '../support/temp.js'

const KIB = 1024

/** Runs the command after `setUp`, a line of shell in which $0 is the directory. */
function runConfined([program, ...shell], setUp, directory, command) {
  const args = [...shell, '-c', `${setUp} && exec "$@"`, directory, ...command]
  return spawnSync(program, args, { encoding: 'utf8', timeout: 100_000 })
}

function fillDisk(t, shell, setUp, { ballastBytes, writeBufferSize, cause }) {
  const directory = tempDirectory(t)
  const script = bundleScript(new URL('full-disk-child.ts', import.meta.url), directory)
  const disk = join(directory, 'disk')
  mkdirSync(disk)
  const command = [process.execPath, script, disk, String(ballastBytes), String(writeBufferSize)]
  const { status, stdout, stderr } = runConfined(shell, setUp, disk, command)
  assert.equal(status, 0, stderr)
  const report = JSON.parse(stdout)
  assert.equal(report.cause, cause)
  assert.ok(report.count > 500)
}

// In a mount namespace of its own, the tmpfs is seen by nobody else and ends with the process.
const OWN_MOUNTS = ['unshare', '--map-root-user', '--mount', 'sh']
const MOUNT = 'mount -t tmpfs -o size=2m tmpfs "$0"'
const cannotMount = runConfined(OWN_MOUNTS, MOUNT, tmpdir(), ['true']).status !== 0 && 'a tmpfs cannot be mounted here'

for (const [writers, writeBufferSize] of Object.entries({ 'the log': 4096 * KIB, 'logs and tables': 32 * KIB })) {
  test(`a tmpfs filled by ${writers} loses nothing once space is freed`, { skip: cannotMount }, (t) =>
    fillDisk(t, OWN_MOUNTS, MOUNT, { ballastBytes: 1750 * KIB, writeBufferSize, cause: 'ENOSPC' }),
  )
}

// Here resume finds room because it moves to a new log, and a table is smaller than its log.
test('a log that reaches the limit on file size loses nothing', { skip: process.platform === 'win32' }, (t) =>
  fillDisk(t, ['sh'], 'trap "" XFSZ && ulimit -f 400', {
    ballastBytes: 0,
    writeBufferSize: 4096 * KIB,
    cause: 'EFBIG',
  }),
)
