// A socket as a sign of life: the kernel answers for a blocked owner, and refuses once the owner is gone.

import * as fs from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { systemCode } from '../base/errors.js'
import { randomName } from './random-name.js'

/** The limit of macOS; Linux allows 4 more. Some runtimes cut a longer address short without a word. */
const MAX_ADDRESS_BYTES = 103

/** Listens without keeping the process alive, until the returned function is called. */
export function listen(address: string): Promise<() => void> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy())
    // The listener stays, so that a failure to accept, such as EMFILE, does not end the process.
    server.on('error', reject)
    // Without `exclusive`, the socket of a cluster worker would belong to the primary.
    server.listen({ path: address, exclusive: true }, () => {
      server.unref()
      resolve(() => void server.close())
    })
  })
}

/** Undefined if the socket answers, or else the system's code for why it does not. */
export function knock(address: string): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ path: address }, () => {
      socket.destroy()
      resolve(undefined)
    })
    socket.on('error', (error) => resolve(systemCode(error) ?? error.message))
  })
}

/** Calls `use` with a spelling of `directory/name` that is short enough for a socket. */
export async function withAddress<T>(
  directory: string,
  name: string,
  use: (address: string) => Promise<T>,
): Promise<T> {
  const direct = join(directory, name)
  if (Buffer.byteLength(direct) <= MAX_ADDRESS_BYTES) return use(direct)
  const alias = aliasByDescriptor(directory) ?? aliasBySymlink(directory)
  try {
    return await use(join(alias.path, name))
  } finally {
    alias.remove()
  }
}

interface Alias {
  path: string
  remove(): void
}

/** Undefined without /proc, and where the runtime's descriptors are not the kernel's. */
function aliasByDescriptor(directory: string): Alias | undefined {
  if (process.platform !== 'linux') return undefined
  const fd = fs.openSync(directory, 'r')
  const path = `/proc/self/fd/${fd}`
  if (fs.existsSync(path) && fs.statSync(path).ino === fs.fstatSync(fd).ino) {
    return { path, remove: () => fs.closeSync(fd) }
  }
  fs.closeSync(fd)
  return undefined
}

/** In /tmp, because on macOS os.tmpdir() alone takes half of an address. */
function aliasBySymlink(directory: string): Alias {
  const path = `/tmp/varve-${randomName(6)}`
  fs.symlinkSync(directory, path)
  return { path, remove: () => fs.unlinkSync(path) }
}
