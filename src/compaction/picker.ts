import type { Compaction, Situation } from './compaction.js'
import { pickFifo } from './fifo-picker.js'
import { pickGarbage } from './garbage.js'
import { pickLeveled } from './leveled-picker.js'
import { pickUniversal } from './universal-picker.js'

/** The most urgent compaction that leaves the busy levels alone, if any is due. */
export function pickCompaction(situation: Situation): Compaction | undefined {
  const { compaction } = situation.settings
  if (typeof compaction === 'object') return pickFifo(situation, compaction.fifoMaxBytes)
  return (compaction === 'leveled' ? pickLeveled(situation) : pickUniversal(situation)) ?? pickGarbage(situation)
}
