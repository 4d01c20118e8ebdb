// Never closes its database.

import { open } from '../../src/index.js'

const [path, scenario] = process.argv.slice(2)
const db = await open(path, { writeBufferSize: 16_384 })
const putMany = () => Promise.all(Array.from({ length: 600 }, (_, key) => db.put(String(key), 'v'.repeat(100))))

const scenarios = {
  synced: () => db.put('k', 'v', { sync: true }),
  stalled: putMany,
  async idle() {
    await putMany()
    await db.idle()
    globalThis.leftOpen = [db.keys(), db.snapshot()]
  },
}
void scenarios[scenario]().then(() => console.log(`${db.sequence} acknowledged`))
