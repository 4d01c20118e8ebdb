import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { linesOf } from '../../src/cli/lines.js'
import { BINARY, databaseWith, entriesAt, fails, succeeds, varve } from './varve.js'

const TEXT = 'a ==> 1\né ==> 😀 ==> b \nKeys in range: 2\n'
const utf16 = (text) => Buffer.from(text, 'utf16le')
const latin1 = (text) => Buffer.from(text, 'latin1')
const byteByByte = (input) => Array.from(Buffer.from(input), (byte) => Buffer.of(byte))

const AWKWARD = ['', ' ', '\n', '\r', '\0', ' ==> ', ' ==>', '==> ', ' =hex=> ', 'Keys in range: 1', '0x61', '\x80']
AWKWARD.push('\xef\xbb\xbf', '\xff\xfe', '\xfe\xff', ' \0=\0=\0>\0')

for (const flags of [[], ['--hex'], ['--key_hex'], ['--value_hex']]) {
  test(`load gives back every byte of dump ${flags}`, async (t) => {
    const pairs = AWKWARD.flatMap((first) => AWKWARD.map((second) => first + second))
    const entries = pairs.flatMap((text, i) => [
      [latin1(text), 'plain'],
      [`plain ${i}`, latin1(text)],
    ])
    const random = fc.sample(fc.tuple(fc.uint8Array(), fc.uint8Array({ maxLength: 99 })), { numRuns: 200, seed: 1 })
    const source = await databaseWith(t, [...entries, ...random, ['', '']])
    const target = await databaseWith(t)
    const input = (await varve([source.db, 'dump', ...flags])).bytes
    assert.equal((await varve([target.db, 'load', ...flags], { input })).status, 0)
    assert.deepEqual(await entriesAt(target.path, BINARY), await entriesAt(source.path, BINARY))
  })
}

test('a dump whose first key looks like a byte-order mark is not taken for UTF-16', async (t) => {
  const source = await databaseWith(t, [[latin1('\xff\xfek'), 'v']])
  const target = await databaseWith(t)
  await succeeds([target.db, 'load'], { input: await succeeds([source.db, 'dump']) })
  assert.deepEqual(await entriesAt(target.path, BINARY), [[latin1('\xff\xfek'), latin1('v')]])
})

test('the lines are the same in every encoding and line ending, however the input is cut', async () => {
  const crlf = TEXT.replaceAll('\n', '\r\n')
  const wide = [utf16(`\ufeff${crlf}`), utf16(TEXT)]
  const forms = [TEXT.trimEnd(), crlf, `\ufeff${TEXT}`, ...wide, ...wide.map((bytes) => Buffer.from(bytes).swap16())]
  for (const chunks of forms.flatMap((form) => [[Buffer.from(form)], byteByByte(form)])) {
    let text = ''
    for await (const lines of linesOf(chunks)) text += lines.map((line) => `${line}\n`).join('')
    assert.equal(text, TEXT)
  }
})

test('load takes UTF-16, blank lines, trimmed lines and joined dumps, into a family', async (t) => {
  const { db } = await databaseWith(t)
  await succeeds([db, 'create_column_family', 'f'])
  const input = utf16(`\ufeff\r\n${TEXT} \t\n\ufeffempty ==>\r\na ==> 2\nKeys in range: 2\n\n`)
  await succeeds([db, 'load', '--column_family=f', '--disable_wal', '--bulk_load', '--compact'], { input })
  assert.equal(await succeeds([db, 'scan', '--column_family=f']), 'a : 2\nempty : \né : 😀 ==> b \n')
  assert.equal(JSON.parse(await succeeds([db, 'stats', '--json'])).families.f.levels[6].files, 1)
})

test('load names the line that it cannot read, and keeps just those before it', async (t) => {
  const cases = [
    ['a ==> 1\n\nb : 2\nc ==> 3\n', /line 3\. Expected "key ==> value", but found "b : 2"\. Loaded the 1 key before/],
    ['0x61 ==> 0x31\n0x62 ==> 0x3G\n', /line 2\. The value "0x3G"/, '--hex'],
    ['a ==> 1\nb ==> 2\rc ==> 3\r', /line 2\. .*CR alone/],
    [`a ==> 1\n${'k'.repeat(2 ** 20 + 1)} ==> 2\n`, /line 2\. .*at most 1 MiB/],
    [utf16('\ufeffa ==> 1\nb ==> \ud800\nc ==> 3\n'), /line 2\. It is not valid UTF-16/],
    [utf16('\ufeffa ==> 1\nb ==> 2').subarray(0, -1), /line 2\. It is not valid UTF-16/],
  ]
  for (const [input, message, ...flags] of cases) {
    const { db, path } = await databaseWith(t)
    await fails([db, 'load', ...flags], message, { input })
    assert.deepEqual(await entriesAt(path), [['a', '1']])
  }
})

test('load warns of a count that is off, of hex without --hex, of a code page and of no input', async (t) => {
  const { db, path } = await databaseWith(t)
  const { status, stderr } = await varve([db, 'load'], { input: '0x61 ==> 0x31\nKeys in range: 2\n' })
  assert.equal(status, 0)
  assert.match(stderr, /^Warning: Line 2 counts 2 keys, not 1\.\nWarning: .*without --hex/)
  assert.deepEqual(await entriesAt(path), [['0x61', '0x31']])
  assert.match((await varve([db, 'load'], { input: latin1(TEXT) })).stderr, /^Warning: Line 2 .* not UTF-8/)
  assert.match((await varve([db, 'load'])).stderr, /^Warning: The input was empty/)
})

test('load stores what has come without waiting for the rest, and Ctrl-C stores no half of a line', async (t) => {
  const { db, path } = await databaseWith(t)
  const interruption = new AbortController()
  async function* input() {
    yield Buffer.from('a ==> 1\nb ==> cut sho')
    while ((await entriesAt(path).catch(() => [])).length === 0) await new Promise((done) => setTimeout(done, 10))
    interruption.abort()
  }
  const { status, stderr } = await varve([db, 'load'], { input: input(), signal: interruption.signal })
  assert.deepEqual([status, stderr], [130, 'Interrupted.\n'])
  assert.deepEqual(await entriesAt(path), [['a', '1']])
})
