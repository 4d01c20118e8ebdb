// Runs abstract-level's own suite, which is written for tape, on the build, and prints TAP.

import { join } from 'node:path'
import suite from 'abstract-level/test/index.js'
import tape from 'tape'
import { VarveLevel } from '../../dist/level.js'

let count = 0
suite({ test: tape, factory: (options) => new VarveLevel(join(process.argv[2], String(count++)), options) })
