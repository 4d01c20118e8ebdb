// Keeps a copy of a database that another process writes: `npx tsx examples/replica.ts SOURCE COPY`.
// It can be killed at any instant, and carries on where it was. The writer needs `walRetentionSize`.
// The feed carries data only: a family made after the seeding gets default settings here, and none is dropped.

import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from 'varve'

const [sourcePath, copyPath] = process.argv.slice(2)
if (!copyPath) throw new Error('Usage: replica.ts SOURCE COPY')

const BYTES = { keyEncoding: 'binary', valueEncoding: 'binary' } as const
const POLL_MS = 20

const source = await open(sourcePath, { ...BYTES, readOnly: true })
// A checkpoint appears whole or not at all, so one that exists needs no second look.
if (!existsSync(copyPath)) await source.checkpoint(copyPath)

const copy = await open(copyPath, BYTES)
const bookmarks = copy.columnFamily<string, number>('replica', { keyEncoding: 'utf8', valueEncoding: 'json' })
// Those that the source commits arrive through the feed.
for (const undecided of copy.prepared().values()) undecided.rollback()

// Until its first write, a checkpoint has the sequence of its source.
let since = bookmarks.get('since') ?? copy.sequence
console.log(`Starting at ${since}`)

for (;;) {
  for await (const { sequence, operations } of source.changes({ since })) {
    const batch = copy.batch()
    for (const { type, family, key, value, end } of operations) {
      const target = batch.in(copy.columnFamily(family))
      if (type === 'delete') target.delete(key)
      else target[type](key, (value ?? end) as Buffer)
    }
    // In the same batch, so that no kill can skip a change or apply a merge twice.
    batch.in(bookmarks).put('since', sequence)
    await batch.write()
    since = sequence
    console.log(`Reached ${since}`)
  }
  await sleep(POLL_MS)
  await source.catchUp()
}
