// VARVE_SEED picks other histories, and VARVE_SCALE multiplies the length of every property.

import fc from 'fast-check'

function setting(name) {
  const value = Number(process.env[name] ?? 1)
  if (!Number.isSafeInteger(value) || value < 1) throw new Error(`${name} must be a positive integer.`)
  return value
}

export const SEED = setting('VARVE_SEED')
export const SCALE = setting('VARVE_SCALE')

const PARAMETERS = { numRuns: 2, unbiased: true, includeErrorInReport: true }
/** Turns a hang into a failure that names its history, and ends the shrinking of a long one. */
const PATIENCE = { timeout: 100_000, interruptAfterTimeLimit: 120_000, markInterruptAsFailure: true }

/** Runs the property until `totals[unit]` reaches the goal, and prints the totals. */
export async function runUntil(goal, unit, totals, property, parameters = {}) {
  for (let round = 0; totals[unit] < goal; round++) {
    if (round > goal) throw new Error(`The histories reach too few ${unit}: ${totals[unit]} in ${round} rounds.`)
    const seed = (Math.imul(SEED, 1_000_003) + round) | 0
    await fc.assert(property, { seed, ...PARAMETERS, ...PATIENCE, ...parameters })
  }
  for (const [name, count] of Object.entries(totals)) if (count > 0) console.log(`total ${name}: ${count}`)
}
