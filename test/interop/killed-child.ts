// Writes one of the histories below, saves its model, and is killed with the database open.

import { writeFileSync } from 'node:fs'
import { Writer } from './writer.js'

const PAGE_BYTES = 32_768
const [directory, history, modelPath] = process.argv.slice(2)

const roomInPage = ({ db }) => PAGE_BYTES - (db.stats().walBytes % PAGE_BYTES)

function writeAcrossPages(writer, options) {
  writer.churn({ families: ['default', 'other'], writes: 500, keys: 200, options })
  for (const pages of [1, 2, 5]) writer.put('other', `${pages} pages`, writer.noise(pages * PAGE_BYTES), options)
  // Whatever a record's overhead, some of these leave less than a header, or exactly one, at a page's end.
  for (let slack = 20; slack < 60; slack++) {
    writer.put('default', `after ${slack}`, writer.value(100), options)
    writer.put('default', `edge ${slack}`, writer.value(Math.max(0, roomInPage(writer) - slack)), options)
  }
  writer.put('default', '', '', options)
}

const histories = {
  unsynced: (writer) => writeAcrossPages(writer, { sync: false }),
  synced: (writer) => writeAcrossPages(writer, { sync: true }),

  async 'zeros ahead'(writer) {
    for (const flushed of ['other', undefined]) {
      writer.churn({ families: ['default', 'other'], writes: 300, keys: 200, options: { sync: true } })
      if (flushed) await writer.family(flushed).flush()
    }
  },

  async mixed(writer) {
    const families = ['default', 'flushed', 'dropped']
    writer.churn({ families, writes: 600, keys: 100, options: { sync: true } })
    await writer.family('flushed').flush()
    writer.churn({ families, writes: 600, keys: 100 })
    await writer.drop('dropped')
    await writer.db.syncWal()
    writer.churn({ families: ['default', 'flushed', 'late'], writes: 100, keys: 100 })
  },
}

const writer = await Writer.open(directory, { workers: 0 })
await histories[history](writer)
writeFileSync(modelPath, writer.model.serialize())
process.kill(process.pid, 'SIGKILL')
