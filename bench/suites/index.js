// The suites. To add a measurement, add a workload to one:
//
//   name
//   run(job)    resolves to a rate, or to an object with a figure for each of `metrics`
//   dbBench     the same for db_bench, if it has a counterpart
//   start       'empty' (default), 'loaded' (the shared directory: read it only) or 'copy' (a copy of that)
//   loadedBy    the store that writes the loaded directory, if not the one being measured
//   shape       of keys and values, from data.js; default 'binary'
//   scale       a multiple of the size
//   stores      the only ones that can run it
//   env         more environment variables, by store
//   metrics     { name: { unit, better: 'higher' | 'lower', baseline? } }; default: one rate
//   baseline    another row of the report, to set varve's figure against
//
// A job has `entries`, `seconds`, `directory`, `data` and `withStore(settings, body)`.

import { compact, core, fillbatch } from './core.js'
import { features } from './features.js'
import { foreign } from './foreign.js'
import { large } from './large.js'
import { neighbour } from './neighbour.js'
import { quadstore } from './quadstore.js'
import { shapes } from './shapes.js'
import { startup } from './startup.js'

export const SUITES = {
  core: { workloads: core, runs: 3 },
  shapes: { workloads: shapes, runs: 3 },
  features: { workloads: features, runs: 3 },
  foreign: { workloads: foreign, runs: 3 },
  large: { workloads: large, runs: 1 },
  neighbour: { workloads: neighbour, runs: 3 },
  quadstore: { workloads: quadstore, runs: 3 },
  startup: { workloads: startup, runs: 3 },
}

export function findWorkload(suite, name) {
  return [...SUITES[suite].workloads, fillbatch, compact].find((workload) => workload.name === name)
}
