export type { DatabaseOptions, OpenOptions } from './level/types.js'
export { VarveLevel } from './level/varve-level.js'
