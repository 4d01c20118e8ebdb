import assert from 'node:assert/strict'
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { open } from '../../src/index.js'
import { tempDirectory } from '../support/temp.js'
import { databaseWith, entriesAt, fails, numbered, succeeds, varve } from './varve.js'

const ABC = [
  ['a', '1'],
  ['b', '2'],
  ['c', '3'],
]
const fileEndingIn = (path, end) =>
  join(
    path,
    readdirSync(path).findLast((name) => name.endsWith(end)),
  )
const stateOf = (path) => readdirSync(path).map((name) => `${name} ${statSync(join(path, name)).mtimeMs}`)

function flipByte(file, offset) {
  const bytes = readFileSync(file)
  bytes[offset] ^= 0xff
  writeFileSync(file, bytes)
}

test('writes, reads and deletes, in text and in hex', async (t) => {
  const db = `--db=${join(tempDirectory(t), 'new')}`
  assert.equal(await succeeds([db, 'put', 'a', '', '--create_if_missing']), 'OK\n')
  assert.equal(await succeeds(['batchput', db, '-b', '2', 'c', 'é', 'd', '4', '--', '--e', '--hex']), 'OK\n')
  await succeeds([db, 'put', '--key_hex', '0x7aFF', 'last'])
  await succeeds([db, 'delete', '-b'])
  await succeeds([db, 'deleterange', 'd', 'z'])
  assert.equal(await succeeds([db, 'get', 'a']), '\n')
  assert.equal(await succeeds([db, 'get', 'c', '--value_hex']), '0xC3A9\n')
  assert.equal(await succeeds([db, 'scan', '--to', 'z', '--hex=false']), '--e : --hex\na : \nc : é\n')
  assert.equal(await succeeds([db, 'scan', '--key_hex', '--no_value', '--from=0x62']), '0x63\n0x7AFF\n')
  assert.equal(await succeeds([db, 'scan', '--max_keys=0']), '')
  assert.equal(await succeeds([db, 'dump', '--from=b', '--max_keys=1']), 'c ==> é\nKeys in range: 1\n')
  await fails([db, 'get', 'd'], /NotFound: "d"/)
})

test('creates, lists, uses and drops families', async (t) => {
  const { db } = await databaseWith(t, ABC)
  await succeeds([db, 'create_column_family', 'users'])
  await fails([db, 'create_column_family', 'users'], /already exists/)
  await succeeds([db, '--column_family=users', 'put', 'u', '1'])
  assert.equal(await succeeds([db, '--column_family=users', 'scan']), 'u : 1\n')
  assert.match(await succeeds([db, 'list_column_families']), /\n\{default, users\}\n$/)
  await succeeds([db, 'drop_column_family', 'users'])
  await fails([db, 'drop_column_family', 'users'], /Non-existing column family "users"/)
  await fails([db, 'drop_column_family', 'default'], /cannot be dropped/)
  assert.match(await succeeds([db, 'list_column_families']), /\n\{default\}\n$/)
})

test('explains itself, and every command and flag is in the manual', async () => {
  const manual = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8')
  const overview = await succeeds(['--help'])
  const names = Array.from(overview.matchAll(/^ {2}(\w+) /gm), ([, name]) => name)
  assert.ok(names.includes('get') && names.includes('dump_wal'))
  for (const name of names) {
    const help = await succeeds([name, '--help'])
    assert.ok(help.startsWith(`Usage: varve ${name} `))
    assert.equal(await succeeds(['help', name]), help)
    for (const word of [name, ...help.match(/--\w+/g)]) assert.match(manual, new RegExp(`\`${word}\\b`))
    for (const line of (overview + help).split('\n')) assert.ok(line.length <= 80, line)
  }
  assert.equal(await succeeds(['-h']), overview)
  assert.equal(await succeeds(['--version']), 'varve 1.2.3\n')
})

test('a wrong command line fails in one line, before the database is touched', async (t) => {
  const { db, path } = await databaseWith(t, ABC)
  const before = stateOf(path)
  await fails([], /No command/)
  await fails([db, 'sacn'], /Did you mean scan\?/)
  await fails([db, 'two\nlines'], /"two\\nlines"/)
  await fails([db, 'scan', '--maxkeys=1'], /Did you mean --max_keys\?/)
  await fails([db, 'scan', '--constructor'], /no flag --constructor/)
  await fails([db, 'scan', '--max_keys=1x'], /whole number/)
  await fails([db, 'scan', '--from', '--hex'], /--from needs a value/)
  await fails([db, 'scan', '--hex=yes'], /true or false/)
  await fails(['scan', '--db='], /needs --db=PATH/)
  await fails([db, 'put', 'a'], /Usage: varve put/)
  await fails([db, 'batchput', 'a', '1', 'b'], /Usage: varve batchput/)
  await fails([db, 'batchput', '--hex', '0x61', '0x39', '0x6', '0x'], /key "0x6" is not 0x followed by pairs/)
  await fails([db, 'put', 'a', '\ufffd'], /not UTF-8.*--value_hex/)
  await fails([db, 'checkpoint'], /needs --checkpoint_dir/)
  await fails(['manifest_dump'], /--db=PATH or --path=FILE/)
  assert.deepEqual(stateOf(path), before)
})

test('a mistyped path or family creates nothing', async (t) => {
  const root = tempDirectory(t)
  mkdirSync(join(root, 'empty'))
  const commands = ['get a', 'put a 1', 'delete a', 'scan', 'load', 'compact', 'repair', 'stats', 'manifest_dump']
  commands.push('list_column_families', 'create_column_family x', 'put a 1 --create_if_missing --column_family=x')
  const copies = ['checkpoint', 'backup'].map((name) => [name, `--${name}_dir=${root}/copy`])
  for (const words of [...commands.map((line) => line.split(' ')), ...copies]) {
    for (const name of ['no/such', 'empty']) await fails([`--db=${join(root, name)}`, ...words], /no database at/)
  }
  await fails(['restore', `--db=${root}/new`, `--backup_dir=${root}/typo`], /no backup/)
  await fails(['dump_wal', `--walfile=${root}/000001.log`], /no file at/)
  await fails(['manifest_dump', `--path=${root}/empty`], /no file at/)
  assert.deepEqual(readdirSync(root, { recursive: true }), ['empty'])

  const { db } = await databaseWith(t, ABC)
  for (const words of [['get', 'a'], ['put', 'a', '1', '--create_if_missing'], ['load'], ['stats']]) {
    await fails([db, '--column_family=typo', ...words], /Non-existing column family "typo".*has: default/)
  }
  assert.match(await succeeds([db, 'list_column_families']), /\{default\}/)
})

test('reading commands work beside a live writer and change no file; writing ones are refused', async (t) => {
  const { db, path } = await databaseWith(t, ABC)
  const writer = await open(path)
  try {
    await writer.put('live', 'yes')
    await writer.idle()
    const before = stateOf(path)
    assert.equal(await succeeds([db, 'get', 'live']), 'yes\n')
    assert.match(await succeeds([db, 'dump', '--count_only']), /^Keys in range: 4\n/)
    assert.ok(Number(await succeeds([db, 'approxsize'])) > Number(await succeeds([db, 'approxsize', '--from=x'])))
    assert.equal(await succeeds([db, 'checkconsistency']), 'OK\n')
    assert.match(await succeeds([db, 'manifest_dump']), /\['a' seq:1, type:1 \.\. 'c' seq:3, type:1\]/)
    const log = await succeeds(['dump_wal', `--walfile=${fileEndingIn(path, '.log')}`, '--print_value'])
    assert.match(log, /^4,1,\d+,\d+,PUT\(0\) : 0x6C697665 : 0x796573 $/m)
    await succeeds([db, 'checkpoint', `--checkpoint_dir=${path}-copy`])
    assert.deepEqual(await entriesAt(`${path}-copy`), [...ABC, ['live', 'yes']])
    await fails([db, 'checkpoint', `--checkpoint_dir=${path}-copy`], /exists/)
    await succeeds([db, 'backup', `--backup_dir=${path}-backups`])
    await succeeds([`${db}-restored`, 'restore', `--backup_dir=${path}-backups`])
    assert.deepEqual(await entriesAt(`${path}-restored`), [...ABC, ['live', 'yes']])
    await fails([db, 'restore', `--backup_dir=${path}-backups`], /not an empty directory/)
    assert.deepEqual(stateOf(path), before)
    await fails([db, 'put', 'a', '9'], /open|lock|use/)
  } finally {
    await writer.close()
  }
})

test('checkconsistency finds damage, scan prints what lies before it, and repair mends it', async (t) => {
  const { db, path } = await databaseWith(t, numbered(1000), { compression: 'none' })
  flipByte(fileEndingIn(path, '.sst'), 10_000)
  const check = await varve([db, 'checkconsistency'])
  assert.equal(check.status, 1)
  assert.match(check.stdout, /^.*\.sst at offset \d+: .*\n$/)
  const scan = await varve([db, 'scan'])
  assert.equal(scan.status, 1)
  assert.match(scan.stdout, /^key000000 : /)
  assert.match(scan.stderr, /run varve repair/)

  const repair = await varve([db, 'repair'])
  assert.deepEqual([repair.status, repair.stdout], [0, 'OK\n'])
  assert.match(repair.stderr, /^Lost: .*\.sst at offset/)
  assert.equal(await succeeds([db, 'checkconsistency']), 'OK\n')
})

test('dump_wal warns of damage and prints what follows it', async (t) => {
  const root = tempDirectory(t)
  const writer = await open(join(root, 'db'))
  for (const [key, value] of ABC) writer.putSync(key, `value ${value}`)
  const log = readFileSync(fileEndingIn(join(root, 'db'), '.log'))
  await writer.close()
  // Zeros that lie ahead of the records earn no warning.
  writeFileSync(join(root, 'log'), Buffer.concat([log, Buffer.alloc(40_000)]))
  flipByte(join(root, 'log'), log.indexOf('value 2'))
  const { stdout, stderr } = await varve(['dump_wal', `--walfile=${root}/log`])
  assert.deepEqual(stdout.match(/PUT.*/g), ['PUT(0) : 0x61 ', 'PUT(0) : 0x63 '])
  assert.match(stderr, /^Warning: .* no whole record from offset \d+ to \d+\.\n$/)
})

test('stats draws each level of each family on one scale, and --json has the same figures', async (t) => {
  const { db, path } = await databaseWith(t, numbered(2000), { compression: 'none' })
  await succeeds([db, 'compact'])
  const writer = await open(path)
  const small = writer.columnFamily('small', { compression: 'none' })
  for (const [key, value] of numbered(1000)) small.putSync(key, value)
  await writer.flush()
  await writer.idle()
  const { families } = writer.stats()
  await writer.close()

  const json = JSON.parse(await succeeds([db, 'stats', '--json']))
  assert.equal(json.sequence, 3000)
  for (const name of ['default', 'small']) assert.deepEqual(json.families[name].levels, families[name].levels)
  const drawn = await succeeds([db, 'stats'])
  assert.match(drawn, /\ndefault {2}about 2,000 keys.*\n {2}mem +·\n( {2}L[0-5] +·\n){6} {2}L6 +█{44} .* KiB +1 file\n/)
  assert.match(drawn, /\nsmall {2}about 1,000 keys[^█]*L\d +█{22}[^█]/)
  assert.doesNotMatch(await succeeds([db, 'stats', '--column_family=small']), /default/)
  const narrow = await succeeds([db, 'stats'], { out: { isTTY: true, columns: 50 }, env: { NO_COLOR: '1' } })
  for (const row of narrow.match(/^ {2}.*/gm)) assert.ok(row.length < 50, row)
  assert.ok((await succeeds([db, 'stats'], { out: { isTTY: true } })).includes('\x1b[36m█'))
})

test('a command that writes keeps the logs that are retained for the change feed, and starts to retain none', async (t) => {
  const retaining = { walRetentionSize: 2 ** 20 }
  const [fed, plain] = [await databaseWith(t, ABC, retaining), await databaseWith(t, ABC)]
  for (const { db } of [fed, plain]) await succeeds([db, 'put', 'd', '4'])
  assert.ok(!readdirSync(plain.path).includes('retained'))
  const db = await open(fed.path, retaining)
  const sequences = []
  try {
    for await (const { sequence } of db.changes({ since: 0 })) sequences.push(sequence)
  } finally {
    await db.close()
  }
  assert.deepEqual(sequences, [3, 4])
})
