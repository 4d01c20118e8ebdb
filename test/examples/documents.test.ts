import assert from 'node:assert/strict'
import { test } from 'node:test'
import { isDeepStrictEqual } from 'node:util'
import { MemoryFileSystem } from 'varve/testing'
import { DocumentStore, DuplicateError } from '../../examples/documents.js'

async function openUsers(fs = new MemoryFileSystem()) {
  // The write buffer is tiny, so that crashes also fall within flushes and compactions.
  const store = await DocumentStore.open('/users', { fs, writeBufferSize: 256 })
  return { store, users: store.collection('users', { unique: 'email', indexed: 'age' }) }
}

test('documents are found by id, by the unique field and by ranges of the indexed one', async () => {
  const { store, users } = await openUsers()
  for (const [email, age] of Object.entries({ a: 30, b: 9, c: 30, d: 100 })) await users.insert({ email, age })
  const emails = (query) => Array.from(users.find(query), ({ document }) => document.email).join('')
  assert.deepEqual(users.findUnique('c'), { id: 3, document: users.get(3) })
  assert.equal(emails({}), 'bacd')
  assert.equal(emails({ from: 30, to: 30 }), 'ac')
  assert.equal(emails({ to: 99, reverse: true, limit: 2 }), 'ca')

  assert.equal(await users.update(1, () => ({ email: 'e', age: 101 })), true)
  assert.deepEqual([await users.remove(2), await users.remove(2)], [true, false])
  assert.equal(emails({}), 'cde')
  assert.equal(users.findUnique('a'), undefined)
  assert.deepEqual(users.audit(), [])
  await store.close()
})

test('of rivals for one unique value only one wins, and no concurrent update is lost', async () => {
  const { store, users } = await openUsers()
  const outcomes = await Promise.allSettled([1, 2, 3, 4].map(() => users.insert({ email: 'a', age: 0 })))
  assert.equal(outcomes.filter(({ reason }) => reason instanceof DuplicateError).length, 3)
  const { id } = users.findUnique('a')
  await Promise.all([1, 2, 3, 4].map(() => users.update(id, (user) => ({ ...user, age: user.age + 1 }))))
  await users.insert({ email: 'b', age: 1 })
  await assert.rejects(
    users.update(id, () => ({ email: 'b', age: 0 })),
    DuplicateError,
  )
  assert.deepEqual(users.get(id), { email: 'a', age: 4 })
  assert.deepEqual(users.audit(), [])
  await store.close()
})

test('the audit notices an index that was changed behind its back', async () => {
  const { store, users } = await openUsers()
  await users.insert({ email: 'a', age: 1 })
  await store.db.columnFamily('users/index').clear()
  assert.match(users.audit().join(), /secondary index lacks document 1/)
  await store.close()
})

test('power loss at any operation keeps each acknowledged change, and the indexes in step', async () => {
  const fs = new MemoryFileSystem()
  const { store, users } = await openUsers(fs)
  const states = [[]]
  const crashes = []
  fs.onOperation = () => crashes.push({ disk: fs.crash(crashes.length), acknowledged: states.length - 1 })
  for (let id = 1; id <= 4; id++) {
    const changes = [() => users.insert({ email: `user ${id}`, age: id % 5 })]
    if (id % 2 === 0) changes.push(() => users.update(id - 1, (user) => ({ email: `moved ${id}`, age: user.age + 7 })))
    if (id % 3 === 0) changes.push(() => users.remove(id))
    for (const change of changes) {
      await change()
      states.push([...users.find()])
    }
  }
  await store.db.idle()
  assert.ok(store.db.stats().flushes.count > 0)
  fs.onOperation = undefined
  await store.close()

  assert.ok(crashes.length > states.length)
  for (const [seed, { disk, acknowledged }] of crashes.entries()) {
    const after = await openUsers(disk)
    assert.deepEqual(after.users.audit(), [], `crash ${seed}`)
    // The change that was under way is there whole, or not at all.
    const found = [...after.users.find()]
    assert.ok(
      states.slice(acknowledged, acknowledged + 2).some((state) => isDeepStrictEqual(state, found)),
      `crash ${seed}`,
    )
    const usedIds = [...states.slice(0, acknowledged + 1).flat(), ...found].map(({ id }) => id)
    assert.ok((await after.users.insert({ email: 'new', age: 0 })) > Math.max(0, ...usedIds), `crash ${seed}`)
    await after.store.close()
  }
})
