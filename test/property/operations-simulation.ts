// A simulation with checkpoints, backups, a reader and a feed beside its writer.

import assert from 'node:assert/strict'
import fc from 'fast-check'
import { BackupStore } from '../../src/backup/backup-store.js'
import { createBackup } from '../../src/backup/create.js'
import { prune } from '../../src/backup/prune.js'
import { findDamage, restoreBackup } from '../../src/backup/restore.js'
import { runAsync } from '../../src/base/steps.js'
import { Directory } from '../../src/fs/directory.js'
import { slotOf } from './model.js'
import { between, contentsOf, Mirror, openBeside, watchSnapshot } from './operations-watch.js'
import { PATH, Simulation } from './simulation.js'

const storeOn = (fs) => new BackupStore(new Directory(fs, '/backups'))

function readingOnly(disk) {
  const method = (name) =>
    ['stat', 'list', 'openFile'].includes(name) ? disk[name].bind(disk) : () => assert.fail(name)
  return new Proxy({}, { get: (_, name) => method(name) })
}

export class WatchedSimulation extends Simulation {
  reader = undefined
  checkSnapshot = undefined
  /** Where the feed is read from: a state that no crash can take back. */
  origin = undefined
  mayHaveGap = false
  newestBackup = undefined
  lastSequence = 0
  wasShortOfDescriptors = false

  async open(options) {
    await super.open({ ...options, walRetentionSize: 2 ** 30 })
    assert.ok(this.db.sequence >= this.lastSequence, 'no durable sequence is given out again')
    this.lastSequence = this.db.sequence
  }

  async finish() {
    await super.finish()
    await this.reader?.close()
    await this.checkBackups(this.disk.crash(0))
  }

  restart() {
    // A reader outlives a killed writer, but not the machine. Retained logs are not synced.
    if (this.outage.disk !== this.disk) Object.assign(this, { reader: undefined, mayHaveGap: true })
    super.restart()
  }

  write(effects, options, call) {
    this.mayHaveGap ||= options.disableWal === true
    super.write(effects, options, call)
  }

  count(name) {
    this.mayHaveGap ||= name === 'ingests'
    super.count(name)
  }

  excuse(error) {
    const mayLackTables = this.wasShortOfDescriptors && /too few file descriptors/.test(error.message)
    return mayLackTables || super.excuse(error)
  }

  onOperation(operation, path) {
    this.wasShortOfDescriptors ||= this.fault?.code === 'EMFILE'
    super.onOperation(operation, path)
  }

  async checkCaptured() {
    if (this.captured) await this.checkBackups(this.captured.disk.crash(0), this.captured.newestBackup)
    await super.checkCaptured()
  }

  capture() {
    return { ...super.capture(), newestBackup: this.newestBackup }
  }

  async checkBackups(disk, newest = 0) {
    const store = storeOn(disk)
    assert.ok((store.ids().at(-1) ?? 0) >= newest, 'an acknowledged backup is there')
    for (const id of store.ids()) assert.deepEqual(await runAsync(findDamage(store, id, {})), [])
  }

  /** Runs `make` beside the steps that follow. Then power is lost, and `find` must yield a copy from its time. */
  copyAside(unit, make, find, readOnly) {
    const { model, disk } = this
    const { base, entries } = model
    const earlier = entries.slice()
    return this.startTask(async () => {
      const made = await make()
      const fs = disk.crash(this.random.below(2 ** 32))
      const expected = between({ base, entries: earlier }, entries).copy(({ status }) => status)
      const copy = await openBeside(await find(fs, made), { fs, readOnly })
      expected.check(contentsOf(copy))
      assert.deepEqual(await copy.verify(), [])
      await copy.close()
      this.count(unit)
    })
  }

  async catchUp(expected = this.model.afterExit()) {
    if (this.reader) await this.reader.catchUp()
    else {
      this.checkSnapshot = undefined
      this.reader = await openBeside(PATH, { fs: readingOnly(this.disk), readOnly: true, maxOpenFiles: 2 })
    }
    expected.check(contentsOf(this.reader))
    const { checkSnapshot } = this
    this.checkSnapshot = undefined
    checkSnapshot?.()
    this.checkSnapshot = watchSnapshot(this.reader)
    this.count('catch-ups')
  }

  async readFeed() {
    try {
      await this.origin?.advancedTo(this.db)
      if (this.origin) this.count('feeds read')
    } catch (error) {
      if (error.code !== 'VARVE_EXPIRED' || !this.mayHaveGap) throw error
      this.origin = undefined
      this.count('gaps')
    }
    if (this.origin) return
    await this.settle()
    await this.db.flush()
    Object.assign(this, { origin: new Mirror(this.db), mayHaveGap: false })
    this.lastSequence = this.db.sequence
  }

  get isUndisturbed() {
    return !this.outage && this.crashes.length === 0 && !this.fault && this.injected.size === 0
  }
}

const awaitedAndReadOnly = fc.tuple(fc.boolean(), fc.boolean())

export const WATCHING = {
  checkpoint: {
    weight: 4,
    args: awaitedAndReadOnly,
    async run(session, [awaited, readOnly]) {
      const path = `/copies/${session.stamp++}`
      const done = session.copyAside(
        'checkpoints',
        () => session.db.checkpoint(path),
        () => path,
        readOnly,
      )
      if (awaited) await done
    },
  },
  backup: {
    weight: 4,
    args: awaitedAndReadOnly,
    async run(session, [awaited, readOnly]) {
      const make = async () => {
        const { id } = await createBackup(session.db.engine, storeOn(session.fixedOptions.fs), {})
        if (!session.outage) session.newestBackup = id
        return id
      }
      const find = async (fs, id) => {
        await runAsync(restoreBackup(storeOn(fs), id, new Directory(fs, '/restored'), {}))
        return '/restored'
      }
      const done = session.copyAside('backups', make, find, readOnly)
      if (awaited) await done
    },
  },
  prune: {
    weight: 2,
    args: fc.integer({ min: 1, max: 2 }),
    run(session, keep) {
      session.startTask(() => prune(storeOn(session.fixedOptions.fs), keep))
    },
  },
  catchUp: { weight: 12, run: (session) => session.catchUp() },
  /** Once the writer has resumed, a reader forgets the writes that failed. */
  catchUpAfterResume: {
    weight: 3,
    async run(session) {
      await session.resume()
      const isUnsure = ({ kind, status }) => kind === 'unlogged' && status === 'acknowledged'
      await session.catchUp(session.model.copy((entry) => (isUnsure(entry) ? 'optional' : entry.status)))
    },
  },
  backupOfReader: {
    weight: 2,
    async run(session) {
      await session.catchUp()
      const { reader } = session
      const fs = session.disk.crash(0)
      const store = new BackupStore(new Directory(fs, '/of-reader'))
      await createBackup(reader.engine, store, {})
      await runAsync(restoreBackup(store, undefined, new Directory(fs, '/restored'), {}))
      const copy = await openBeside('/restored', { fs })
      assert.deepEqual([copy.sequence, contentsOf(copy)], [reader.sequence, contentsOf(reader)])
      await copy.close()
      session.count('backups of readers')
    },
  },
  feed: { weight: 8, run: (session) => session.readFeed() },
  /** Its locks would hold up the history's other writes, so it is decided within the step. */
  preparedTransaction: {
    weight: 4,
    args: fc.tuple(fc.boolean(), fc.boolean()),
    async run(session, [flushes, commits]) {
      if (!session.isUndisturbed) return
      await session.settle()
      const { db } = session
      const value = `prepared ${session.stamp++}`
      const txn = db.begin().put('k001', value)
      await txn.prepare('undecided')
      await session.catchUp()
      if (flushes) await db.flush()
      await session.catchUp()
      await session.readFeed()
      if (commits) session.write([[slotOf('default', 'k001'), value]], { sync: true }, () => txn.commit({ sync: true }))
      else txn.rollback()
      await db.syncWal()
      await session.catchUp()
      session.count('prepared transactions')
    },
  },
}
