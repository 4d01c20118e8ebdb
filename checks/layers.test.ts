import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { emptyFolder, ROOT } from './support.js'

test('the check of the layers refuses imports that go up or sideways, and unknown folders', () => {
  const source = emptyFolder()
  const files = {
    'db/down.ts': "import { a } from '../base/up.js'",
    'base/up.ts': "import type { B } from '../db/down.js'",
    'wal/sideways.ts': "await import('../memtable/memtable.js')",
    'new/unplaced.ts': '',
  }
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(source, file)))
    writeFileSync(join(source, file), text)
  }
  const { status, stdout } = spawnSync(process.execPath, [join(ROOT, 'scripts/check-layers.js'), source])
  assert.equal(status, 1)
  assert.deepEqual(String(stdout).match(/^\S+/gm).sort(), ['base/up.ts', 'new/unplaced.ts', 'wal/sideways.ts'])
})
