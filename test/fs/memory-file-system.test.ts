import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import fc from 'fast-check'
import { MemoryFileSystem } from '../../src/testing.js'

const SEEDS = Array.from({ length: 300 }, (_, seed) => seed)

const write = (file, text, position = 0) => file.write(Buffer.from(text, 'latin1'), 0, text.length, position)

function read(fs, path) {
  const file = fs.openFile(path)
  const bytes = Buffer.alloc(file.size(), '?')
  assert.equal(file.read(bytes, 0, bytes.length, 0), bytes.length)
  return bytes.toString('latin1')
}

/** Creates a file whose name and bytes are both safe, and returns it still open. */
function createDurable(fs, path, text = '') {
  const file = fs.createFile(path)
  write(file, text)
  file.sync()
  fs.syncDirectory('/')
  return file
}

function failWith(fs, code) {
  fs.onOperation = () => {
    fs.onOperation = undefined
    throw Object.assign(new Error(code), { code })
  }
}

const outcomes = (fs, look) => [...new Set(SEEDS.map((seed) => look(fs.crash(seed))))].sort()
const contentsAfterCrashes = (fs, path) => outcomes(fs, (disk) => read(disk, path))
const namesAfterCrashes = (fs) => outcomes(fs, (disk) => disk.list('/').sort().join())

describe('as a file system', () => {
  test('reads see every write, however writes overlap or leave gaps, and so does the disk after a sync', () => {
    const writes = fc.array(fc.tuple(fc.option(fc.nat(200)), fc.string({ maxLength: 40 })), { maxLength: 40 })
    const property = fc.property(writes, fc.nat(250), fc.nat(250), (writes, position, length) => {
      const fs = new MemoryFileSystem()
      const file = createDurable(fs, '/f')
      let expected = ''
      for (const [start, text] of writes) {
        const at = start ?? expected.length
        write(file, text, at)
        if (text) expected = expected.padEnd(at, '\0').slice(0, at) + text + expected.slice(at + text.length)
      }
      const bytes = Buffer.alloc(length + 3, '?')
      const count = fs.openFile('/f').read(bytes, 3, length, position)
      assert.equal(bytes.toString('latin1', 3, 3 + count), expected.slice(position, position + length))
      file.sync()
      assert.equal(read(fs.crash(position), '/f'), expected)
    })
    fc.assert(property, { seed: 1, numRuns: 300, examples: [[[[5, 'abc']], 0, 8]] })
  })

  test('fails with the codes of a real one', () => {
    const fs = new MemoryFileSystem()
    fs.makeDirectory('/d')
    const closed = fs.createFile('/d/f')
    closed.close()
    const cases = [
      ['EEXIST', () => fs.createFile('/d/f')],
      ['EEXIST', () => fs.makeDirectory('/')],
      ['EEXIST', () => fs.link('/d/f', '/d')],
      ['ENOENT', () => fs.makeDirectory('/x/y')],
      ['ENOENT', () => fs.openFile('/d/x')],
      ['ENOENT', () => fs.rename('/d/x', '/d/y')],
      ['ENOENT', () => fs.remove('/d/x')],
      ['ENOTDIR', () => fs.list('/d/f')],
      ['ENOTDIR', () => fs.stat('/d/f/x')],
      ['EISDIR', () => fs.remove('/d')],
      ['EISDIR', () => fs.rename('/d/f', '/d')],
      ['ENOTEMPTY', () => fs.removeDirectory('/d')],
      ['EINVAL', () => fs.rename('/d', '/d/inside')],
      ['EINVAL', () => fs.openFile('/d/f').read(new Uint8Array(4), 2, 3, 0)],
      ['EBADF', () => write(closed, 'x')],
      ['VARVE_INVALID_ARGUMENT', () => fs.crash(undefined)],
    ]
    for (const [code, call] of cases) assert.throws(call, { code }, String(call))
    assert.equal(fs.stat('/x/y'), undefined)
    assert.deepEqual(fs.list('/d'), ['f'])
  })

  test('a file outlives its name, and a call under way outlives its file', async () => {
    const fs = new MemoryFileSystem()
    createDurable(fs, '/f', 'kept')
    const file = fs.openFile('/f')
    await fs.removeAsync('/f')
    const bytes = Buffer.alloc(4)
    const reading = file.readAsync(bytes, 0, 4, 0)
    file.close()
    assert.equal(await reading, 4)
    assert.equal(bytes.toString(), 'kept')
  })

  test('asynchronous calls take effect on a later turn, under the names of their twins', async () => {
    const fs = new MemoryFileSystem()
    const file = createDurable(fs, '/f', 'x')
    const reader = fs.openFile('/f')
    const seen = []
    fs.onOperation = (operation, path) => seen.push(`${operation} ${path}`)
    const calls = [file.syncAsync(), reader.readAsync(Buffer.alloc(1), 0, 1, 0), fs.syncDirectoryAsync('/')]
    calls.push(fs.removeAsync('/f'))
    for (let i = 0; i < 20; i++) await undefined
    assert.deepEqual(seen, [])
    await Promise.all(calls)
    assert.deepEqual(seen, ['sync /f', 'read /f', 'syncDirectory /', 'remove /f'])
  })

  test('a write to a full disk lands in part, and one that fails otherwise not at all', () => {
    const fs = new MemoryFileSystem()
    const file = fs.createFile('/f')
    for (const [code, landed] of Object.entries({ EIO: '', ENOSPC: 'abc' })) {
      failWith(fs, code)
      assert.throws(() => write(file, 'abcdef'), { code })
      assert.equal(read(fs, '/f'), landed)
    }
  })

  test('a directory has one holder, by any spelling, until a release or a crash', async () => {
    const fs = new MemoryFileSystem()
    fs.makeDirectory('/d')
    fs.syncDirectory('/')
    const first = await fs.tryLock('/d')
    assert.equal((await fs.tryLock('/d/../d/')).acquired, false)
    assert.equal((await fs.crash(1).tryLock('/d')).acquired, true)
    await first.release()
    assert.equal((await fs.tryLock('/d')).acquired, true)
    await first.release()
    assert.equal((await fs.tryLock('/d')).acquired, false)
  })

  test('a large file takes about its own size, however many crashes are kept', () => {
    const fs = new MemoryFileSystem()
    const file = createDurable(fs, '/f')
    const block = new Uint8Array(4000).fill(7)
    const size = 8000 * block.length
    const before = process.memoryUsage().arrayBuffers
    for (let at = 0; at < size; at += block.length) file.write(block, 0, block.length, at)
    file.sync()
    const disks = SEEDS.map((seed) => fs.crash(seed))
    assert.ok(process.memoryUsage().arrayBuffers - before < size * 1.1)
    assert.ok(disks.every((disk) => disk.stat('/f').size === size))
  })
})

describe('after power loss', () => {
  test('synced bytes stay; the rest can vanish, survive, tear, leave holes, or be zeros', () => {
    const fs = new MemoryFileSystem()
    write(createDurable(fs, '/f', 's'.repeat(100)), 'u'.repeat(20_000), 100)
    const disks = contentsAfterCrashes(fs, '/f')
    for (const text of disks) assert.match(text, /^s{100}[u\0]{0,20000}$/)
    const fates = [/^s+$/, /^s+u{20000}$/, /^s+u{1,19999}$/, /u\0+u/, /^s+\0+$/]
    for (const fate of fates) assert.ok(disks.some(fate.test, fate), String(fate))
  })

  test('the seed decides, and the original and its copies do not affect each other', () => {
    const fs = new MemoryFileSystem()
    const file = createDurable(fs, '/f')
    write(file, 'u'.repeat(5000))
    const disks = SEEDS.map((seed) => fs.crash(seed))
    const texts = SEEDS.map((seed) => read(fs.crash(seed), '/f'))
    fs.crash(0).remove('/f')
    write(file, 'v'.repeat(6000))
    file.sync()
    assert.equal(read(fs, '/f'), 'v'.repeat(6000))
    for (const seed of SEEDS) assert.equal(read(disks[seed], '/f'), texts[seed])
  })

  test('syncing a file does not sync its name, nor a directory its files or its own name', () => {
    const fs = new MemoryFileSystem()
    fs.createFile('/f').sync()
    fs.makeDirectory('/d')
    write(fs.createFile('/d/g'), 'x')
    fs.syncDirectory('/d')
    assert.deepEqual(namesAfterCrashes(fs), ['', 'd', 'd,f', 'f'])
    fs.syncDirectory('/')
    assert.deepEqual(namesAfterCrashes(fs), ['d,f'])
    assert.deepEqual(contentsAfterCrashes(fs, '/d/g'), ['', '\0', 'x'])
  })

  test('links and removals are undone independently', () => {
    const fs = new MemoryFileSystem()
    createDurable(fs, '/a')
    fs.link('/a', '/b')
    fs.remove('/a')
    assert.deepEqual(namesAfterCrashes(fs), ['', 'a', 'a,b', 'b'])
  })

  test('two names of a file show the same bytes', () => {
    const fs = new MemoryFileSystem()
    write(fs.createFile('/a'), 'u'.repeat(5000))
    fs.link('/a', '/b')
    fs.syncDirectory('/')
    const agree = outcomes(fs, (disk) => read(disk, '/a') === read(disk, '/b'))
    assert.deepEqual(agree, [true])
  })

  test('a rename is whole or undone, also when its old name is used again', () => {
    const fs = new MemoryFileSystem()
    createDurable(fs, '/current', 'old')
    createDurable(fs, '/next', 'new')
    fs.rename('/next', '/current')
    fs.createFile('/next')
    const pairs = outcomes(fs, (disk) => `${read(disk, '/current')} ${disk.stat('/next')?.size}`)
    assert.deepEqual(pairs, ['new 0', 'new undefined', 'old 3'])
  })

  test('an asynchronous sync covers what came before the call, once it completes', async () => {
    const fs = new MemoryFileSystem()
    const file = createDurable(fs, '/f', 'synced'.repeat(9))
    write(file, 'a', 54)
    fs.createFile('/g')
    const syncs = [file.syncAsync(), fs.syncDirectoryAsync('/')]
    write(file, 'b', 55)
    fs.createFile('/h')
    const tails = () => outcomes(fs, (disk) => read(disk, '/f').slice(54).replaceAll('\0', ''))
    assert.ok(tails().includes(''))
    assert.ok(namesAfterCrashes(fs).includes('f'))
    await Promise.all(syncs)
    assert.deepEqual(tails(), ['a', 'ab'])
    assert.deepEqual(namesAfterCrashes(fs), ['f,g', 'f,g,h'])
  })

  test('what a failed sync left dirty can be lost although a later sync succeeds, unless it is written again', () => {
    const fs = new MemoryFileSystem()
    const file = createDurable(fs, '/f')
    write(file, 'a')
    failWith(fs, 'EIO')
    assert.throws(() => file.sync(), { code: 'EIO' })
    write(file, 'b', 1)
    file.sync()
    assert.equal(read(fs, '/f'), 'ab')
    assert.deepEqual(contentsAfterCrashes(fs, '/f'), ['\0b', 'ab'])
    write(file, 'c')
    file.sync()
    assert.deepEqual(contentsAfterCrashes(fs, '/f'), ['cb'])
  })
})
