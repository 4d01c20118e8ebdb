// Starts lock-child.js and talks to it. Each rival ends with the test that started it.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'

const CHILD = fileURLToPath(new URL('./lock-child.js', import.meta.url))

function unwrap({ value, error }) {
  if (error) throw Object.assign(new Error(error.message), { code: error.code })
  return value
}

/** `command` is what runs the script; `pretend` is explained there. */
export function startProcess(t, { command = [process.execPath], pretend = {}, cwd = undefined } = {}) {
  const env = { ...process.env, VARVE_TEST_PRETEND: JSON.stringify(pretend) }
  const child = spawn(command[0], [...command.slice(1), CHILD], { cwd, env })
  let errors = ''
  child.stderr.on('data', (text) => {
    errors += text
  })
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  // 'close' also waits for a grandchild that holds the output open.
  const ended = once(child, 'close')
  const rival = {
    pid: child.pid,
    ended,
    async ask(...request) {
      child.stdin.write(`${JSON.stringify(request)}\n`)
      const { value, done } = await answers.next()
      if (done) throw new Error(`The rival ended without an answer. ${errors}`)
      return unwrap(JSON.parse(value))
    },
    async kill() {
      child.kill('SIGKILL')
      await ended
    },
  }
  t.after(rival.kill)
  return rival
}

export function startThread(t) {
  const worker = new Worker(CHILD, { execArgv: [] })
  const rival = {
    async ask(...request) {
      worker.postMessage(request)
      const [answer] = await once(worker, 'message')
      return unwrap(answer)
    },
    kill: () => worker.terminate(),
  }
  t.after(rival.kill)
  return rival
}

export async function startHolder(t, directory, options = {}) {
  const holder = startProcess(t, options)
  await holder.ask('open', directory)
  return holder
}

/** For `assert.rejects`: a refusal whose message has all these parts. */
export function lockedBy(...parts) {
  const escaped = parts.map((part) => part.replace(/[^\w ]/g, '\\$&'))
  return { code: 'VARVE_LOCKED', message: new RegExp(escaped.join('.*')) }
}
