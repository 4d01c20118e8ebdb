// Loads every entry by require and by import, and mixes what they give.

const assert = require('node:assert/strict')
const { exports: entries } = require('varve/package.json')

async function main() {
  const names = Object.keys(entries)
    .filter((path) => !path.endsWith('.json'))
    .map((path) => `varve${path.slice(1)}`)
  for (const name of names) {
    const [required, imported] = [require(name), await import(name)]
    assert.ok(Object.keys(required).length > 0, name)
    for (const key of Object.keys(required)) assert.equal(imported[key], required[key], `${key} of ${name}`)
  }

  const { VarveError } = await import('varve')
  const level = new (require('varve/level').VarveLevel)(`${process.argv[2]}/db`)
  await level.put('a', '1')
  assert.throws(() => level.database.get(1), VarveError)
  const { backup, listBackups } = await import('varve/backup')
  await backup(level.database, `${process.argv[2]}/backups`)
  assert.equal((await listBackups(`${process.argv[2]}/backups`)).length, 1)
  await level.close()
  console.log(names.join(' '))
}

main()
