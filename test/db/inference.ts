// Never run: types.test.ts has tsc check it against the built declarations.

import { type Codec, type Database, open, type Stats, VarveError } from 'varve'
import { MemoryFileSystem } from 'varve/testing'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
/** Takes an argument only of exactly this type, so `any` does not pass. */
declare function exactly<Expected>(): <Actual>(
  value: Actual & (Same<Actual, Expected> extends true ? unknown : never),
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void

interface User {
  name: string
}
declare const dates: Codec<Date>

const text = await open('path')
exactly<Database<string, string>>()(text)
exactly<string | undefined>()(text.get(new Uint8Array(1)))
exactly<[string, string][]>()(text.entries({ prefix: 'a' }).toArray())
exactly<Database<string, string>>()(await open('path', { fs: new MemoryFileSystem(), sync: true }))
// @ts-expect-error: a number is not text
text.putSync(1, 'a')
// @ts-expect-error: the key may be absent
text.get('a').length
// @ts-expect-error: no such write option
text.putSync('a', 'b', { fsync: true })

const binary = await open('path', { keyEncoding: 'binary', valueEncoding: 'binary' })
binary.putSync('text', new Uint8Array(1))
exactly<(Buffer | undefined)[]>()(await binary.getMany(['a']))
for await (const key of binary.keys()) exactly<Buffer>()(key)
// @ts-expect-error: no such encoding
await open('path', { keyEncoding: 'hex' })
// @ts-expect-error: no such option
await open('path', { valueEncoding: 'json', cachSize: 1 })

const custom = await open('path', { keyEncoding: 'ordered', valueEncoding: dates })
exactly<Date | undefined>()(custom.get(['a', 1, true]))
exactly<Date | undefined>()(custom.columnFamily('inherits').get(1))
exactly<Date | undefined>()(custom.columnFamily('tuned', { blockSize: 1 }).get(1))
exactly<Buffer>()(custom.columnFamily('own', { valueEncoding: 'binary' }).cursor().value)
// @ts-expect-error: the codec takes dates
custom.putSync(1, 'today')
// @ts-expect-error: 'ordered' holds no objects
custom.get({})

const users = text.columnFamily<[string, number], User>('users', { keyEncoding: 'ordered', valueEncoding: 'json' })
exactly<User[]>()(users.values({ prefix: ['FR'] }).toArray())
exactly<User | undefined>()(text.snapshot().in(users).get(['FR', 1]))
exactly<Database<string, User>>()(await open<string, User>('path', { valueEncoding: 'json' }))
// @ts-expect-error: a user has a name
text.batch().in(users).put(['FR', 1], {})
// @ts-expect-error: the first element is a string
users.keys({ prefix: [1] })

text.on('error', (error) => exactly<VarveError>()(error))
text.on('flush', ({ bytes }) => exactly<number>()(bytes))
exactly<Stats>()(text.stats())
// @ts-expect-error: no such event
text.on('flushed', () => {})
// @ts-expect-error: no such code
new VarveError('VARVE_OOPS', '')

{
  await using db = await open('path')
  using snapshot = db.snapshot()
  using cursor = snapshot.cursor()
  exactly<string>()(cursor.key)
}
