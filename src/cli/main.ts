#!/usr/bin/env node
// Joins the command to this process: its streams, its signals and its exit status.

import { fstatSync } from 'node:fs'
import { createRequire } from 'node:module'
import { run } from './run.js'

const STDIN = 0
const STDOUT = 1
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

function sizeIfFile(descriptor: number): number | undefined {
  try {
    const status = fstatSync(descriptor)
    return status.isFile() ? status.size : undefined
  } catch {
    return undefined
  }
}

const interruption = new AbortController()
/** A second signal finds no listener, and ends the process at once. The database survives that too. */
function interrupt(signal: NodeJS.Signals): void {
  for (const name of SIGNALS) process.off(name, interrupt)
  interruption.abort(signal)
}
for (const name of SIGNALS) process.on(name, interrupt)

process.exitCode = await run(process.argv.slice(2), {
  stdin: () => process.stdin,
  stdout: process.stdout,
  stderr: process.stderr,
  stdinBytes: sizeIfFile(STDIN),
  isStdoutFile: sizeIfFile(STDOUT) !== undefined,
  env: process.env,
  signal: interruption.signal,
  version: createRequire(import.meta.url)('../../package.json').version,
})

// A shell ends its script only if the command died of the signal.
if (interruption.signal.aborted) process.kill(process.pid, interruption.signal.reason)
