// A rival for the lock, in a process or a thread. It answers each [command, ...arguments] with one message.
// Plain JavaScript on the built package, so that twenty start quickly, on any runtime.

import cluster from 'node:cluster'
import { createRequire } from 'node:module'
import { parentPort, threadId } from 'node:worker_threads'

const require = createRequire(import.meta.url)
const fs = require('node:fs')
const net = require('node:net')
const os = require('node:os')

// Stand-ins for systems that a test cannot set up. They go in before varve binds its imports.
const pretend = JSON.parse(process.env.VARVE_TEST_PRETEND ?? '{}')
if (pretend.host) os.hostname = () => pretend.host
if (pretend.fileSystemType) fs.statfsSync = () => ({ type: pretend.fileSystemType })
if (pretend.noSockets) {
  net.Server.prototype.listen = function () {
    queueMicrotask(() => this.emit('error', Object.assign(new Error('no sockets here'), { code: 'EPERM' })))
  }
}
if (pretend.dieBidding) fs.renameSync = () => process.kill(process.pid, 'SIGKILL')
require('node:module').syncBuiltinESMExports()

const { open } = await import('varve')
if (pretend.platform) Object.defineProperty(process, 'platform', { value: pretend.platform })

let db

const commands = {
  identify: () => ({ pid: process.pid, threadId }),
  outerPid: () => Number(fs.readlinkSync('/proc/self')),
  close: () => db.close(),
  becomeUser: (id) => process.setuid(id),
  leave: () => void process.stdin.destroy(),

  async open(path) {
    db = await open(path, { workers: 0 })
    return 'opened'
  },

  block() {
    reply({})
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
  },

  async count(path, times) {
    for (let i = 0; i < times; i++) {
      db = await open(path, { workers: 0, openTimeoutMs: 60_000 })
      await db.put('count', String(Number(db.get('count') ?? 0) + 1))
      await db.close()
    }
  },

  /** What each of two cluster workers answers, in turn. Both stay. */
  async openInCluster(path) {
    const answers = []
    for (let i = 0; i < 2; i++) {
      const rival = cluster.fork()
      await nextMessage(rival)
      rival.send(['open', path])
      answers.push({ pid: rival.process.pid, ...(await nextMessage(rival)) })
    }
    return answers
  },

  killClusterWorkers: () =>
    Promise.all(
      Object.values(cluster.workers).map((worker) => {
        worker.process.kill('SIGKILL')
        return new Promise((resolve) => worker.once('exit', resolve))
      }),
    ),
}

function nextMessage(worker) {
  return new Promise((resolve) => worker.once('message', resolve))
}

function reply(answer) {
  if (parentPort) parentPort.postMessage(answer)
  else if (cluster.isWorker) process.send(answer)
  else fs.writeSync(1, `${JSON.stringify(answer)}\n`)
}

async function obey([command, ...args]) {
  try {
    reply({ value: await commands[command](...args) })
  } catch ({ code, message }) {
    reply({ error: { code, message } })
  }
}

if (parentPort) parentPort.on('message', obey)
else if (cluster.isWorker) process.on('message', obey).send('ready')
else {
  const lines = require('node:readline').createInterface({ input: process.stdin })
  lines.on('line', (line) => obey(JSON.parse(line)))
}
