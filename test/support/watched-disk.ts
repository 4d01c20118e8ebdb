import { MemoryFileSystem } from '../../src/testing.js'

/** A file system that lists the calls made of it, and tells blocking ones from their `...Async` twins. */
export class WatchedDisk {
  /** Each is "method path". */
  calls = []
  openForReading = 0
  mostOpenForReading = 0
  private gate = null

  constructor(readonly inner = new MemoryFileSystem()) {
    this.fs = this.watch(inner)
  }

  count(pattern) {
    return this.calls.filter((call) => pattern.test(call)).length
  }

  /** Keeps the next matching `...Async` call from ending, until `release`. */
  hold(pattern) {
    const gate = { pattern }
    gate.reached = new Promise((reach) => Object.assign(gate, { reach }))
    gate.opened = new Promise((release) => Object.assign(gate, { release }))
    this.gate = gate
    return gate
  }

  private watch(target, filePath) {
    return new Proxy(target, { get: (_, method) => this.wrap(target, method, filePath) })
  }

  private wrap(target, method, filePath) {
    if (typeof target[method] !== 'function') return undefined
    return (...args) => {
      const call = `${method} ${filePath ?? args[0]}`
      this.calls.push(call)
      const { gate } = this
      if (gate?.pattern.test(call) && method.endsWith('Async')) {
        this.gate = null
        gate.reach()
        return Promise.all([target[method](...args), gate.opened]).then(([result]) => result)
      }
      const result = target[method](...args)
      if (method === 'openFile') this.mostOpenForReading = Math.max(this.mostOpenForReading, ++this.openForReading)
      if (method === 'close' && target.read) this.openForReading--
      return method === 'openFile' || method === 'createFile' ? this.watch(result, args[0]) : result
    }
  }
}
