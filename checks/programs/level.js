import { VarveLevel } from 'varve/level'

async function main() {
  const db = new VarveLevel(process.argv[2], { valueEncoding: 'json' })
  await db.sublevel('numbers', { valueEncoding: 'json' }).put('one', 1)
  console.log(JSON.stringify(await db.iterator().all()))
  await db.close()
}

main()
