import type { Slice } from '../base/bytes.js'
import { crc32c } from '../base/crc32c.js'
import type { Steps } from '../base/steps.js'
import type { Progress } from '../engine/task.js'
import type { Directory } from '../fs/directory.js'
import type { FileWriter } from '../fs/files.js'

const CHUNK_BYTES = 1024 * 1024

export interface Place {
  directory: Directory
  name: string
}

/** Unsigned, as a meta file has it. Pass an earlier result as `seed` to carry on from it. */
export function checksumOf({ region, start, length }: Slice, seed = 0): number {
  return crc32c(region.view, start, start + length, seed) >>> 0
}

/** Returns the checksum of a file's `size` bytes. With a `target`, it also leaves a synced copy there. */
export function* transfer(source: Place, size: number, progress: Progress, target?: Place): Steps<number> {
  const file = source.directory.open(source.name)
  let copy: FileWriter | undefined
  let checksum = 0
  try {
    copy = target?.directory.create(target.name)
    for (let position = 0; position < size; position += CHUNK_BYTES) {
      const chunk = yield* file.readSteps(Math.min(size - position, CHUNK_BYTES), position)
      progress.check()
      checksum = checksumOf(chunk, checksum)
      copy?.append(chunk)
      progress.advance(chunk.length)
    }
    if (copy) yield* copy.sync()
    return checksum
  } finally {
    file.close()
    copy?.close()
  }
}
