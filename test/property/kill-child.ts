// Checks what its forerunner left, then plays a history round and round until it is killed.

import { readFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { OPERATIONS } from './history.js'
import { keepJournal, readJournal } from './journal.js'
import { Session } from './session.js'

const directory = process.argv[2]
const { options, steps, seed, killAtStep } = JSON.parse(readFileSync(join(directory, 'plan'), 'utf8'))

// Small enough that buffers fill by themselves, which is what starts the workers.
const session = new Session(join(directory, 'db'), { workers: 2, writeBufferSize: 2048 })
session.stamp = seed
session.model = readJournal(join(directory, 'journal'))
keepJournal(session.model, join(directory, 'journal'))

process.once('worker', () => writeSync(1, 'worker\n'))
const askForKill = () => writeSync(1, 'kill me\n')
if (killAtStep === 0) askForKill()
await session.open(options)
for (let step = 1; ; step++) {
  await session.take(steps[step % steps.length], OPERATIONS)
  if (step === killAtStep) askForKill()
}
