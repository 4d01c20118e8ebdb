export { readTable, writeTable } from './db/table-files.js'
