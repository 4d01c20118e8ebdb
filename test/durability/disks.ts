// Ways to fail, damage and inspect a MemoryFileSystem that holds one database.

import assert from 'node:assert/strict'
import { join } from 'node:path'
import { open } from '../../src/index.js'
import { MemoryFileSystem } from '../../src/testing.js'

export const PATH = '/data/db'

// Recovery warns of each log with a hole in it, and these tests make many.
process.removeAllListeners('warning')

export const seeds = (count) => Array.from({ length: count }, (_, seed) => seed)

export const row = (number) => [`key ${String(number).padStart(5, '0')}`, `value ${number} `.padEnd(100, '.')]
export const rows = (count, first = 0) => seeds(count).map((index) => row(first + index))

/** Fails the calls for which "operation path" matches, until `heal`. Returns the error that they throw. */
export function failCalls(fs, pattern, code) {
  const error = Object.assign(new Error(`${code}: injected`), { code })
  fs.onOperation = (operation, path) => {
    if (pattern.test(`${operation} ${path}`)) throw error
  }
  return error
}

export function heal(fs) {
  fs.onOperation = undefined
}

export function causedBy(original) {
  return (error) => {
    assert.equal(error.code, 'VARVE_IO', error.stack)
    assert.equal(error.cause, original)
    return true
  }
}

/** What a kill leaves: everything written, synced or not. */
export function filesOf(fs) {
  const names = fs.list(PATH).filter((name) => !fs.stat(join(PATH, name)).isDirectory)
  return Object.fromEntries(names.map((name) => [name, readFile(fs, name)]))
}

function readFile(fs, name) {
  const file = fs.openFile(join(PATH, name))
  const bytes = Buffer.alloc(file.size())
  file.read(bytes, 0, bytes.length, 0)
  file.close()
  return bytes
}

/** A synced disk with these files. */
export function diskWith(files) {
  const fs = new MemoryFileSystem()
  for (const path of ['/data', PATH]) fs.makeDirectory(path)
  for (const [name, bytes] of Object.entries(files)) {
    const file = fs.createFile(join(PATH, name))
    file.write(bytes, 0, bytes.length, 0)
    file.sync()
  }
  for (const path of ['/', '/data', PATH]) fs.syncDirectory(path)
  return fs
}

export const nameEnding = (files, ending) => Object.keys(files).find((name) => name.endsWith(ending))

/** Opens, reads every row, and closes. */
export async function rowsOn(fs) {
  const db = await open(PATH, { fs })
  try {
    return db.entries().toArray()
  } finally {
    await db.close()
  }
}

/** Runs `work`, and returns the disks that power loss would leave before each of its calls and after the last. */
export async function crashesDuring(fs, work, note = () => undefined) {
  const crashes = []
  const capture = () => {
    for (let i = 0; i < 2; i++) crashes.push({ disk: fs.crash(crashes.length), noted: note() })
  }
  fs.onOperation = capture
  await work()
  heal(fs)
  capture()
  return crashes
}
