import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** A new empty directory that is removed after the test. */
export function tempDirectory(t) {
  const directory = mkdtempSync(join(tmpdir(), 'varve-test-'))
  t.after(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}
