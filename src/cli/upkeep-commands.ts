import { type Damage, VarveError } from '../base/errors.js'
import { repair as repairDatabase } from '../db/maintenance.js'
import { HEX_FLAGS } from './arguments.js'
import type { Command } from './command.js'
import { reading, writing } from './opening.js'
import { withProgress } from './progress.js'
import { counted } from './terminal.js'

function describeDamage({ file, offset, message }: Damage): string {
  return `${file}${offset === undefined ? '' : ` at offset ${offset}`}: ${message}`
}

export const compact: Command = {
  name: 'compact',
  summary: 'Rewrite a range down to the last level',
  required: ['db'],
  optional: ['column_family', ...HEX_FLAGS, 'from', 'to'],
  run(call) {
    const { bounds } = call.args
    return writing(call, (family) => withProgress(call.host, 'Compacting', (task) => family.compact(bounds, task)))
  },
}

export const checkconsistency: Command = {
  name: 'checkconsistency',
  summary: 'Check every checksum, and the order of the tree',
  details: 'It prints OK, or else one line for each damaged place, and fails.',
  required: ['db'],
  async run(call) {
    const damages = await reading(call, (_, db) => withProgress(call.host, 'Checking', (task) => db.verify(task)))
    for (const damage of damages) call.out.line(describeDamage(damage))
    if (damages.length > 0) {
      const advice = 'Restore a backup, or run varve repair to keep what is still readable.'
      throw new VarveError(
        'VARVE_CORRUPTION',
        `The database is damaged in ${counted(damages.length, 'place')}. ${advice}`,
      )
    }
    call.out.line('OK')
  },
}

export const repair: Command = {
  name: 'repair',
  summary: 'Rebuild a damaged database from what is readable',
  details: 'It names each loss on standard error. Damaged files move to lost/.',
  required: ['db'],
  async run({ args, out, host }) {
    const { lost } = await withProgress(host, 'Repairing', (task) => repairDatabase(args.text('db'), task))
    for (const damage of lost) out.tell(`Lost: ${describeDamage(damage)}`)
    out.line('OK')
  },
}
