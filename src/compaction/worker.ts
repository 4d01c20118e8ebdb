// A worker thread's program. The build embeds it, bundled, as a string.

import { workerData } from 'node:worker_threads'
import { runBlocking } from '../base/steps.js'
import { nodeFileSystem } from '../fs/node-file-system.js'
import { loadPlugins } from '../manifest/plugins.js'
import { runJob } from './job.js'
import type { JobPlan } from './job-plan.js'
import { promptCollection } from './worker-garbage.js'
import { HAS_EXITED, HEARTBEAT, packError, type Reply, type WorkerSetup } from './worker-protocol.js'

const { port, doorbell, status } = workerData as WorkerSetup

function ring(): void {
  Atomics.add(doorbell, 0, 1)
  Atomics.notify(doorbell, 0)
}

function beat(): void {
  Atomics.add(status, HEARTBEAT, 1)
  promptCollection()
}

async function replyTo(plan: JobPlan): Promise<Reply> {
  // The main thread has loaded them, perhaps through hooks that this one lacks.
  if (
    !(await loadPlugins(plan.family.settings).then(
      () => true,
      () => false,
    ))
  )
    return { declined: true }
  try {
    return { result: runBlocking(runJob(plan, nodeFileSystem), beat) }
  } catch (error) {
    return { error: packError(error) }
  }
}

port.on('message', async (plan: JobPlan) => {
  beat()
  port.postMessage(await replyTo(plan))
  ring()
})

process.on('exit', () => {
  Atomics.store(status, HAS_EXITED, 1)
  ring()
})
