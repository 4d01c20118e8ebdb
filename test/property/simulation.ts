// A session on a simulated machine, whose calls are short and slow by the seed, and can fail, or be its last.

import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Random } from '../../src/fs/memory-random.js'
import { MemoryFileSystem } from '../../src/testing.js'
import { weighted } from './arbitraries.js'
import { Session, turns } from './session.js'

export const PATH = '/data/db'

/** How likely a call is to be the one before which power is lost. Calls that only read leave the disk as it was. */
const CAPTURE_WEIGHTS = { write: 1, sync: 4, syncDirectory: 4, createFile: 3, makeDirectory: 3, rename: 6, remove: 3 }
const RECOVERY_CAPTURE_RATE = 0.3

const STOPPED = Object.assign(new Error('EIO: the machine has stopped'), { code: 'EIO' })

const FAILING_CALLS = {
  ENOSPC: /^(write|sync|createFile|makeDirectory|rename|link)/,
  EMFILE: /^(createFile|openFile|syncDirectory|list)$/,
  EIO: /./,
}

// Recovery warns of each log with a hole in it, and these tests make thousands.
process.removeAllListeners('warning')

const callsAhead = weighted([3, fc.nat(10)], [2, fc.nat(60)])

export const CRASHES = {
  /** The history goes on from what is left. A second crash can follow in the recovery from the first. */
  crash: {
    weight: 4,
    args: fc.array(fc.tuple(fc.constantFrom('power', 'power', 'kill'), callsAhead), { minLength: 1, maxLength: 3 }),
    run(simulation, crashes) {
      if (simulation.crashes.length === 0) simulation.crashes = crashes.map(([cause, after]) => ({ cause, after }))
    },
  },
}

export const FAULTS = {
  /** After so many calls that could fail in this way, one does, or a few, or all until `resume`. */
  fault: {
    weight: 8,
    args: fc.tuple(
      fc.constantFrom('ENOSPC', 'EIO', 'EIO', 'EMFILE'),
      fc.constantFrom('', '', '', '.log', '.sst', 'MANIFEST', 'sync'),
      fc.nat(12),
      fc.constantFrom(1, 1, 3, 1e9),
    ),
    run(simulation, [code, target, after, count]) {
      simulation.fault = { code, target, after, count }
    },
  },
}

export class Simulation extends Session {
  crashes = []
  fault = undefined
  /** The disk and the promises at the instant that the machine stopped. Until the restart, every call fails. */
  outage = undefined
  /** An instant of power loss, drawn from the calls of this step. It is checked on the side, and the history goes on. */
  captured = undefined
  weightOfCalls = 0
  /** The errors that the database may still report, and those of them that it has. */
  injected = new Set()
  reported = new Set()
  openFiles = 0
  callsUnderWay = new Set()

  /** `captureRate` is the share of steps with such an instant. `ignoresSync(path)` makes a disk that lies. */
  constructor(seed, totals, settings = {}, disk = new MemoryFileSystem()) {
    super(PATH, {}, totals)
    this.settings = { captureRate: 0, ignoresSync: (_path) => false, ...settings }
    this.random = new Random(seed)
    this.maxDelay = this.random.pick([1, 3, 12])
    this.shortRate = this.random.pick([0, 0.05, 0.3])
    this.isCapturing = this.random.chance(this.settings.captureRate)
    this.mount(disk)
  }

  async take(step, operations) {
    await super.take(step, operations)
    if (this.outage) await this.reopen()
    else if (this.reported.size > 0 && this.random.chance(0.5)) await this.resume()
    await this.checkCaptured()
  }

  async finish() {
    this.crashes = []
    await this.resume()
    await super.finish()
    await this.checkCaptured()
  }

  async open(options) {
    for (let opened = false; !opened; ) {
      if (this.outage) this.restart()
      this.injected.clear()
      this.reported.clear()
      await this.attempt(async () => {
        await super.open(options)
        opened = !this.outage
      })
      if (opened) return
      this.fault = undefined
      await this.attempt(() => (this.db ? this.close() : this.checkAtRest()))
    }
  }

  async close() {
    try {
      await super.close()
    } finally {
      await this.checkAtRest()
    }
  }

  async checkAtRest() {
    // A read that a blocking one overtook goes on, call after call, and holds its file until it is done.
    while (this.callsUnderWay.size > 0) await Promise.all(this.callsUnderWay).then(() => turns(1))
    assert.equal(this.openFiles, 0, 'files left open')
  }

  /** With the cause gone, reads must work at once, and writes again after `resume`. */
  async resume() {
    this.fault = undefined
    await Promise.all([...this.writes, ...this.tasks])
    const cured = [...this.reported]
    try {
      this.model.check(this.contents())
      await this.db.resume()
      if (cured.length > 0) this.count('resumes')
    } catch (error) {
      if (!this.outage || !this.excuse(error)) throw error
    }
    if (this.outage) return this.reopen()
    for (const error of cured) {
      this.injected.delete(error)
      this.reported.delete(error)
    }
  }

  excuse(error) {
    if (error.code !== 'VARVE_IO') return false
    if (this.injected.has(error.cause)) this.reported.add(error.cause)
    return error.cause === STOPPED || this.injected.has(error.cause)
  }

  restart() {
    this.model = this.outage.model
    this.mount(this.outage.disk)
    this.outage = undefined
    this.count('crash points')
  }

  capture() {
    return { disk: this.disk.crash(this.random.below(2 ** 32)), model: this.model.afterPowerLoss() }
  }

  async checkCaptured() {
    const { captured, random } = this
    this.captured = undefined
    this.weightOfCalls = 0
    this.isCapturing = random.chance(this.settings.captureRate)
    if (!captured) return
    const settings = { ...this.settings, captureRate: RECOVERY_CAPTURE_RATE }
    const survivor = new Simulation(random.below(2 ** 32), this.totals, settings, captured.disk)
    survivor.model = captured.model
    await survivor.open(this.options)
    this.count('crash points')
    // Pulling the plug spares the compactions that closing would wait for.
    survivor.outage = captured
    await survivor.attempt(() => survivor.close())
    if (survivor.captured) this.count('crash points in recovery')
    await survivor.checkCaptured()
  }

  onOperation(operation, path) {
    const { crashes, fault } = this
    if (!this.outage && crashes.length > 0 && crashes[0].after-- === 0) {
      const isKill = crashes.shift().cause === 'kill'
      this.outage = isKill ? { disk: this.disk, model: this.model.afterExit() } : this.capture()
    }
    if (this.outage) throw STOPPED
    const weight = (this.isCapturing && CAPTURE_WEIGHTS[operation]) || 0
    this.weightOfCalls += weight
    if (weight > 0 && this.random.below(this.weightOfCalls) < weight) this.captured = this.capture()
    if (!fault || !FAILING_CALLS[fault.code].test(operation) || !`${operation} ${path}`.includes(fault.target)) return
    if (fault.after-- > 0 || fault.count-- <= 0) return
    if (!fault.struck) this.count('faults')
    fault.struck = true
    const { code } = fault
    const error = Object.assign(new Error(`${code}: injected into ${operation} ${path}`), { code })
    this.injected.add(error)
    throw error
  }

  mount(disk) {
    this.disk = disk
    disk.onOperation = (operation, path) => this.onOperation(operation, path)
    disk.asyncDelay = () => {
      const delay = turns(1 + this.random.below(this.maxDelay))
      this.track(this.callsUnderWay, delay)
      return delay
    }
    const fs = Object.create(disk)
    fs.createFile = (path) => this.wrapFile(disk.createFile(path), path)
    fs.openFile = (path) => this.wrapFile(disk.openFile(path), path)
    if (this.settings.ignoresSync(PATH)) {
      fs.syncDirectory = (path) => path === PATH || disk.syncDirectory(path)
      fs.syncDirectoryAsync = (path) => (path === PATH ? disk.asyncDelay() : disk.syncDirectoryAsync(path))
    }
    this.fixedOptions = { fs }
  }

  wrapFile(file, path) {
    const wrapper = { size: () => file.size(), sync: () => file.sync(), syncAsync: () => file.syncAsync() }
    for (const method of ['write', 'read', 'readAsync']) {
      wrapper[method] = (bytes, offset, length, position) => {
        const count = length > 1 && this.random.chance(this.shortRate) ? 1 + this.random.below(length) : length
        return file[method](bytes, offset, count, position)
      }
    }
    if (this.settings.ignoresSync(path)) Object.assign(wrapper, { sync() {}, syncAsync: () => turns(1) })
    let isOpen = true
    this.openFiles++
    wrapper.close = () => {
      if (isOpen) this.openFiles--
      isOpen = false
      file.close()
    }
    return wrapper
  }
}
