// One process for all three, because loading the engine costs more than any of them.

import './commands.js'
import './load.js'
import './streams.js'
