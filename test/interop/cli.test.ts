// The same command lines through ldb and through varve.

import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { cpSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { open } from '../../src/index.js'
import { BINARY, databaseWith, entriesAt, numbered, succeeds, varve } from '../cli/varve.js'
import { tempDirectory } from '../support/temp.js'
import { ROCKSDB_7, run, testWith } from './tools.js'

const SCRIPT = `
  get a
  put a 1
  put a 1 --create_if_missing
  batchput b 22 c 333 é ü -k k=v d 1234567
  put --hex 0x7e7F 0x
  get a
  get 0x62 --hex
  get c --value_hex --try_load_options
  get absent
  put a
  scan
  scan --hex --from=0x62 --to=0x7F
  scan --key_hex --max_keys=2
  scan --no_value --max_keys=-1 --to=
  scan --from=c --to=a
  scan --max_keys=x
  scan --count_only
  dump
  dump --value_hex --from=b --max_keys=2
  dump --count_only
  dump --count_only --from=ÿ
  delete a
  deleterange b d
  deleterange d b
  create_column_family users
  create_column_family users
  --column_family=users put u 1
  --column_family=users dump --hex
  --column_family=typo put u 1
  list_column_families
  drop_column_family users
  drop_column_family default
  compact --from=a --to=e
  checkconsistency
  checkpoint --checkpoint_dir=DB-copy
  checkpoint --checkpoint_dir=DB-copy
  dump --db=DB-copy
  backup --backup_dir=DB-backups --num_threads=2
  restore --backup_dir=DB-backups --db=DB-restored
  dump --db=DB-restored`

testWith(
  [ROCKSDB_7],
  "a script gets the same output and statuses from both, and each restores the other's backup",
  async (t) => {
    const root = tempDirectory(t)
    const [theirs, ours] = [join(root, 'theirs'), join(root, 'ours')]
    for (const line of SCRIPT.trim().split(/\n +/)) {
      const wordsFor = (path) => `--db=DB ${line}`.split(' ').map((word) => word.replace('DB', path))
      const expected = spawnSync('ldb', wordsFor(theirs), { encoding: 'utf8' })
      const { status, stdout } = await varve(wordsFor(ours))
      assert.equal(status, expected.status, line)
      if (status === 0) assert.equal(stdout, expected.stdout.replace(theirs, ours), line)
    }

    const expected = await succeeds([`--db=${ours}`, 'dump'])
    run('ldb', ['restore', `--db=${ours}-by-ldb`, `--backup_dir=${ours}-backups`])
    await succeeds(['restore', `--db=${theirs}-by-varve`, `--backup_dir=${theirs}-backups`])
    assert.equal(run('ldb', [`--db=${ours}-by-ldb`, 'dump']), expected)
    for (const path of [theirs, `${theirs}-by-varve`]) assert.equal(await succeeds([`--db=${path}`, 'dump']), expected)
  },
)

testWith([ROCKSDB_7], "each loads the other's dump, and they count alike", async (t) => {
  // Shares of 320 entries have ties to round.
  const entries = numbered(320).map(([key], i) => [key, Buffer.alloc(Math.floor(1.04 ** i), i)])
  const source = await databaseWith(t, entries)
  const target = await databaseWith(t)
  const theirs = `--db=${source.path}-ldb`
  run('ldb', [theirs, 'load', '--hex', '--create_if_missing'], await succeeds([source.db, 'dump', '--hex']))
  await succeeds([target.db, 'load', '--hex'], { input: run('ldb', [theirs, 'dump', '--hex']) })
  assert.deepEqual(await entriesAt(target.path, BINARY), await entriesAt(source.path, BINARY))
  assert.equal(await succeeds([target.db, 'dump', '--count_only']), run('ldb', [theirs, 'dump', '--count_only']))
})

testWith([ROCKSDB_7], 'manifest_dump and dump_wal print what ldb prints', async (t) => {
  const root = tempDirectory(t)
  const path = join(root, 'copy')
  const db = await open(join(root, 'db'), { mergeOperator: 'stringappend', minBlobSize: 100, targetFileSize: 2000 })
  const family = db.columnFamily('other')
  for (const [key, value] of numbered(1000)) family.putSync(key, value)
  await family.compact()
  for (const key of ['b', 'a']) {
    await db.batch().put(key, key.repeat(200)).deleteRange('x', 'z').write()
    await db.flush()
  }
  await db.idle()
  await db.batch().put('p', 'v'.repeat(40_000)).delete('d').merge('m', '1').deleteRange('r', 's').write()
  await family.put('k', 'v', { sync: true })
  for (const decision of ['commit', 'rollback']) {
    const txn = db.begin().put('t', decision)
    await txn.prepare(decision)
    await txn[decision]()
  }
  await db.syncWal()
  cpSync(join(root, 'db'), path, { recursive: true, filter: (name) => !name.includes('LOCK') })
  await db.close()

  const last = (pattern) =>
    join(
      path,
      readdirSync(path).findLast((name) => pattern.test(name)),
    )
  for (const words of [
    ['dump_wal', `--walfile=${last(/\.log$/)}`],
    ['dump_wal', `--walfile=${last(/\.log$/)}`, '--header', '--print_value'],
    ['manifest_dump', `--db=${path}`],
    ['manifest_dump', `--path=${last(/^MANIFEST/)}`, '--hex'],
  ]) {
    // ldb lists 64 levels, whatever the database has.
    assert.equal(await succeeds(words), run('ldb', words).replace(/^--- level ([789]|\d\d) .*\n/gm, ''))
  }
})
