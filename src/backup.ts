export { backup, listBackups, pruneBackups, restore, verifyBackup } from './backup/api.js'
export type { Backup } from './backup/backup-store.js'
