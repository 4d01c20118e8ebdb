import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { test } from 'node:test'
import { Worker } from 'node:worker_threads'
import { rows } from '../durability/disks.js'
import { diskDatabase, eventsOf, levelsOf, putAll, scattered, tableCount } from '../support/database.js'

const SMALL = { writeBufferSize: 32_768, targetFileSize: 131_072, levelBaseSize: 262_144 }

function replace(t, owner, method, wrap) {
  const original = owner[method]
  owner[method] = wrap(original)
  t.after(() => {
    owner[method] = original
  })
}

/** The worker of each job, as it is handed out: the pool holds on to a worker for as long as it has a job. */
function watchJobs(t, onJob = () => {}) {
  const workers = []
  const ending = new Set()
  const noteEnd = (terminate) =>
    function () {
      ending.add(this)
      return terminate.call(this)
    }
  replace(t, Worker.prototype, 'terminate', noteEnd)
  const wrap = (ref) =>
    function () {
      if (!ending.has(this)) onJob(this, workers.push(this))
      return ref.call(this)
    }
  replace(t, Worker.prototype, 'ref', wrap)
  return workers
}

async function checkSound(db, path, count) {
  await db.idle()
  assert.deepEqual(db.entries().toArray(), rows(count))
  assert.deepEqual(await db.verify(), [])
  assert.equal(readdirSync(path).filter((name) => name.endsWith('.sst')).length, tableCount(db))
}

for (const [loop, put] of [
  ['putSync', (db, key, value) => db.putSync(key, value)],
  ['await put', (db, key, value) => db.put(key, value)],
]) {
  test(`workers flush and compact under a loop of ${loop}, and the backlog stays bounded`, async (t) => {
    const jobs = watchJobs(t)
    const { db, path } = await diskDatabase(t, { ...SMALL, workers: 2 })
    for (const [key, value] of scattered(rows(8000))) {
      const pending = put(db, key, value)
      if (pending) await pending
      if (db.sequence % 100 > 0) continue
      assert.ok(db.stats().families.default.memtableBytes < SMALL.writeBufferSize * 3)
      assert.ok(levelsOf(db)[0].files <= 22)
    }
    const { flushes, compactions } = db.stats()
    assert.ok(flushes.count >= 15 && compactions.bytesRead > 0 && jobs.length > flushes.count)
    assert.ok(new Set(jobs).size <= 2)
    await checkSound(db, path, 8000)
  })
}

test('no thread starts with workers: 0, nor for a few writes', async (t) => {
  const jobs = watchJobs(t)
  for (const [count, options] of [
    [1000, { ...SMALL, workers: 0 }],
    [10, {}],
  ]) {
    const { db, path } = await diskDatabase(t, options)
    putAll(db, rows(count))
    await db.compact()
    await checkSound(db, path, count)
  }
  assert.equal(jobs.length, 0)
})

test('workers end when the database rests, and others start for the next job', async (t) => {
  const jobs = watchJobs(t)
  const { db, path } = await diskDatabase(t, { ...SMALL, workers: 1 })
  putAll(db, rows(500))
  await db.idle()
  const keepAlive = setInterval(() => {}, 1000)
  await once(jobs[0], 'exit').finally(() => clearInterval(keepAlive))
  putAll(db, rows(1000))
  await checkSound(db, path, 1000)
  assert.equal(new Set(jobs).size, 2)
})

test('a worker that dies is replaced, and its job is done again', async (t) => {
  const jobs = watchJobs(t, (worker, number) => number === 2 && worker.terminate())
  const { db, path } = await diskDatabase(t, { ...SMALL, workers: 1 })
  const errors = eventsOf(db, 'error')
  for (const [key, value] of scattered(rows(1500))) await db.put(key, value)
  await checkSound(db, path, 1500)
  assert.deepEqual([new Set(jobs).size, errors], [2, []])
})

test('a worker that dies is replaced while the main thread is blocked', async (t) => {
  const jobs = watchJobs(t, (worker, number) => number === 2 && worker.terminate())
  // The pool counts its waits for a silent worker, so shorter ones bring the same end sooner.
  replace(t, Atomics, 'wait', (wait) => (cell, at, value, ms) => wait(cell, at, value, jobs.length === 2 ? 1 : ms))
  const { db, path } = await diskDatabase(t, { ...SMALL, workers: 1 })
  putAll(db, scattered(rows(1500)))
  assert.equal(new Set(jobs).size, 2)
  await checkSound(db, path, 1500)
})

test('where no worker can start, the work is done on the calling thread, with a warning', async (t) => {
  const warnings = []
  replace(
    t,
    process,
    'emitWarning',
    () =>
      (_, { code }) =>
        warnings.push(code),
  )
  const jobs = watchJobs(t, (worker) => worker.terminate())
  const { db, path } = await diskDatabase(t, { ...SMALL, workers: 1 })
  for (const [key, value] of rows(1000)) await db.put(key, value)
  await checkSound(db, path, 1000)
  assert.deepEqual([jobs.length, warnings], [2, ['VARVE_NO_WORKERS']])
})
