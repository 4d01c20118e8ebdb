// Runs the command in this process, on streams that a test controls.

import assert from 'node:assert/strict'
import { join } from 'node:path'
import { Readable, Writable } from 'node:stream'
import { run } from '../../src/cli/run.js'
import { open } from '../../src/index.js'
import { tempDirectory } from '../support/temp.js'

export const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' } as const
export const TERMINAL = { isTTY: true, columns: 80 }

function recorder(properties) {
  const chunks = []
  const stream = new Writable({
    write(chunk, _, done) {
      chunks.push(chunk)
      done()
    },
  })
  return Object.assign(stream, { bytes: () => Buffer.concat(chunks) }, properties)
}

/** `input` is text, bytes, or an iterable of chunks. `out` and `err` are properties of those streams. */
export async function varve(words, { input = '', out = {}, err = {}, ...host } = {}) {
  const [stdout, stderr] = [recorder(out), recorder(err)]
  const stdin = Readable.from(typeof input === 'string' || Buffer.isBuffer(input) ? [Buffer.from(input)] : input)
  const defaults = {
    stdin: () => stdin,
    stdout,
    stderr,
    env: {},
    signal: new AbortController().signal,
    version: '1.2.3',
  }
  const status = await run(words, { ...defaults, ...host })
  return { status, bytes: stdout.bytes(), stdout: String(stdout.bytes()), stderr: String(stderr.bytes()) }
}

export async function succeeds(words, options?) {
  const { status, stdout, stderr } = await varve(words, options)
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' }, words.join(' '))
  return stdout
}

export async function fails(words, pattern, options?) {
  const { status, stderr } = await varve(words, options)
  assert.equal(status, 1, words.join(' '))
  assert.match(stderr, /^Failed: .*\n$/)
  assert.match(stderr, pattern)
}

/** A closed database with these entries in a table. */
export async function databaseWith(t, entries = [], options = {}) {
  const path = join(tempDirectory(t), 'db')
  const db = await open(path, { ...BINARY, workers: 0, ...options })
  const batch = db.batch()
  for (const [key, value] of entries) batch.put(key, value)
  await batch.write()
  await db.flush()
  await db.close()
  return { path, db: `--db=${path}` }
}

export async function entriesAt(path, options = {}) {
  const db = await open(path, { readOnly: true, ...options })
  try {
    return db.entries().toArray()
  } finally {
    await db.close()
  }
}

export function numbered(count, valueBytes = 20) {
  return Array.from({ length: count }, (_, i) => [
    `key${String(i).padStart(6, '0')}`,
    String(i).padEnd(valueBytes, '.'),
  ])
}
