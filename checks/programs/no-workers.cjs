// Preloaded, it makes the runtime one in which no worker can start.

require('node:worker_threads').Worker = class {
  constructor() {
    throw new Error('no threads here')
  }
}
require('node:module').syncBuiltinESMExports()
