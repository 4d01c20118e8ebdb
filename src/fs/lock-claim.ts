// A claim is the one entry in LOCK. Its name, `pid-thread-id@host`, tells who holds the lock. It is a
// socket, or a plain file where there can be none. A claim counts as live until it is proven dead.

import * as fs from 'node:fs'
import { hostname, uptime } from 'node:os'
import { join } from 'node:path'
import { threadId } from 'node:worker_threads'
import { systemCode } from '../base/errors.js'
import { knock, listen, withAddress } from './lock-socket.js'
import { randomName } from './random-name.js'

const CLAIM_NAME = /^(?<pid>\d+)-(?<thread>\d+)-[0-9a-f]{12}@(?<host>.*)$/
/** Leaves room for the rest of a socket's address. */
const MAX_HOST_LENGTH = 48
/** What Linux's statfs calls NFS, SMB (three kinds), Ceph, 9P, Lustre, GFS2, OCFS2 and FUSE. */
const SHARED_FILE_SYSTEMS = [
  0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0x00c36400, 0x01021997, 0x0bd00bd0, 0x01161970, 0x7461636f, 0x65735546,
]

export interface Claim {
  id: string
  name: string
}

export function newClaim(): Claim {
  const id = randomName(6)
  return { id, name: `${process.pid}-${threadId}-${id}@${thisHost()}` }
}

/** Puts the claim in a directory. The returned function stops it answering. */
export async function makeClaim(directory: string, { name }: Claim): Promise<() => void> {
  const path = join(directory, name)
  const stopAnswering = await withAddress(directory, name, listen).catch(() => undefined)
  if (!stopAnswering) {
    fs.writeFileSync(path, thisPidScope())
    return () => {}
  }
  try {
    // Connecting takes write permission, and other users need to see whether we live.
    fs.chmodSync(path, 0o666)
  } catch {
    // They will then be refused with advice.
  }
  return stopAnswering
}

export function describeClaim(name: string): string {
  const owner = CLAIM_NAME.exec(name)?.groups
  if (!owner) return `an unknown program, which left ${JSON.stringify(name)}`
  return `${owner.thread === '0' ? '' : `thread ${owner.thread} of `}process ${owner.pid} on host ${owner.host}`
}

/** Describes the holder, or returns undefined if it is dead for certain. */
export async function examineClaim(lock: string, name: string): Promise<string | undefined> {
  const holder = describeClaim(name)
  const inDoubt = (reason: string) => `${holder} (${reason}; if it has ended, remove ${lock})`
  const owner = CLAIM_NAME.exec(name)?.groups
  if (!owner) return inDoubt('that is not a lock of varve')

  const path = join(lock, name)
  const stats = fs.lstatSync(path)
  if (!stats.isSocket()) {
    const isDead = fs.readFileSync(path, 'utf8') === thisPidScope() && !processExists(Number(owner.pid))
    return isDead ? undefined : inDoubt('it could not make a socket here, so it cannot be asked')
  }

  const failure = await withAddress(lock, name, knock)
  // EAGAIN is the full backlog of a blocked holder, and ECONNRESET one that lived when we knocked.
  if (failure === undefined || failure === 'EAGAIN' || failure === 'ECONNRESET') return holder
  // The holder may have left meanwhile, in which case this throws ENOENT.
  fs.lstatSync(path)
  if (failure !== 'ECONNREFUSED') return inDoubt(`asking it failed with ${failure}`)

  if (process.platform === 'linux') {
    // A socket answers only on the machine that made it.
    const isRemote = owner.host !== thisHost() && SHARED_FILE_SYSTEMS.includes(fs.statfsSync(lock).type >>> 0)
    return isRemote ? inDoubt('it cannot be asked across a network file system') : undefined
  }
  // macOS and the BSDs refuse on a full backlog too, but there a pid means something.
  const isFromThisBoot = stats.mtimeMs > Date.now() - uptime() * 1000
  return isFromThisBoot && processExists(Number(owner.pid)) ? inDoubt('it does not answer') : undefined
}

function thisHost(): string {
  return hostname()
    .replace(/[^\w.-]/g, '_')
    .slice(0, MAX_HOST_LENGTH)
}

/** The same text for two processes only if a pid means the same to both. */
function thisPidScope(): string {
  if (process.platform !== 'linux') return `host ${hostname()}`
  try {
    return `${fs.readlinkSync('/proc/self/ns/pid')} ${fs.readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')}`
  } catch {
    return `unknown ${randomName(6)}`
  }
}

function processExists(pid: number): boolean {
  try {
    process.kill(pid, 0)
    return true
  } catch (error) {
    return systemCode(error) !== 'ESRCH'
  }
}
