// Carries a model across kills: each change is in the file before the call that it describes, or after its result.

import { existsSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { Model } from './model.js'

export function readJournal(path) {
  const model = new Model()
  const lines = existsSync(path) ? readFileSync(path, 'utf8').split('\n') : []
  for (const line of lines) if (line.endsWith('\t')) model.apply(JSON.parse(line))
  return model
}

/** JSON has no bare tabs or newlines, so a line that a kill cut short can be told, and spoils no other. */
export function keepJournal(model, path) {
  const fd = openSync(path, 'a')
  model.onEvent = (event) => writeFileSync(fd, `\n${JSON.stringify(event)}\t`)
}
