import { backup as createBackup, restore as restoreBackup } from '../backup/api.js'
import type { Command } from './command.js'
import { reading } from './opening.js'
import { withProgress } from './progress.js'

export const checkpoint: Command = {
  name: 'checkpoint',
  summary: 'Make a copy that opens, of hard links where possible',
  required: ['db', 'checkpoint_dir'],
  async run(call) {
    const { args, out, host } = call
    await reading(call, (_, db) => withProgress(host, 'Copying', () => db.checkpoint(args.text('checkpoint_dir'))))
    out.line('OK')
  },
}

export const backup: Command = {
  name: 'backup',
  summary: 'Add a backup, copying only what earlier ones lack',
  required: ['db', 'backup_dir'],
  async run(call) {
    const { args, out, host } = call
    await reading(call, (_, db) =>
      withProgress(host, 'Backing up', (task) => createBackup(db, args.text('backup_dir'), task)),
    )
    out.line('open db OK').line('open backup engine OK').line('create new backup OK')
  },
}

export const restore: Command = {
  name: 'restore',
  summary: 'Restore the newest backup to --db',
  details: 'That must be a new or empty directory. It appears whole or not at all.',
  required: ['db', 'backup_dir'],
  async run({ args, out, host }) {
    await withProgress(host, 'Restoring', (task) => restoreBackup(args.text('backup_dir'), args.text('db'), task))
    out.line('open restore engine OK').line('restore from backup OK')
  },
}
