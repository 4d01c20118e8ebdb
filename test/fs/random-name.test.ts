import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { test } from 'node:test'
import { tempDirectory } from '../support/temp.js'

const skip = process.platform === 'win32' || process.versions.bun !== undefined

/** Opens a directory twice in a new process, checks its claims, and tells whether node:crypto was loaded. */
function openTwice(t, preamble = '') {
  const program = `
    const fs = require('node:fs')
    ${preamble}
    require('node:module').syncBuiltinESMExports()
    import('varve').then(async ({ open }) => {
      const claims = []
      while (claims.length < 2) {
        const db = await open(process.argv[2])
        claims.push(fs.readdirSync(process.argv[2] + '/LOCK')[0])
        await db.close()
      }
      console.log(JSON.stringify({ claims, loaded: process.moduleLoadList.includes('NativeModule crypto') }))
    })`
  const output = execFileSync(process.execPath, ['-', tempDirectory(t)], { input: program })
  const { claims, loaded } = JSON.parse(output)
  for (const claim of claims) assert.match(claim, /-[0-9a-f]{12}@/)
  assert.notEqual(claims[0], claims[1])
  return loaded
}

test('an open names its claim without loading node:crypto', { skip }, (t) => {
  assert.equal(openTwice(t), false)
})

test('where the random device is hidden, node:crypto names the claim', { skip }, (t) => {
  const hideDevice = `
    const { openSync } = fs
    fs.openSync = (path, ...rest) => openSync(path === '/dev/urandom' ? process.argv[2] + '/absent' : path, ...rest)`
  assert.equal(openTwice(t, hideDevice), true)
})
