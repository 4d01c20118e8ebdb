// The directory lock. Node has no flock, so it is built from a rename and a listening socket:
//
//   LOCK/                          a directory, which also keeps RocksDB out
//     4242-0-9f3c01ab77de@db1      the holder's claim: a socket that answers for as long as the holder lives
//   LOCK.51d0c2e4a9b3/             a bid: a directory with a claim in it, about to be renamed to LOCK
//
// A bid can be renamed only while LOCK is absent or empty, so one bidder wins. A dead claim is removed
// by its name, which is never used again, so a slow bidder cannot remove the claim of a quick one.

import * as fs from 'node:fs'
import { join, resolve } from 'node:path'
import { builtIn } from '../base/built-ins.js'
import { systemCode } from '../base/errors.js'
import type { LockAttempt } from './file-system.js'
import { type Claim, describeClaim, examineClaim, makeClaim, newClaim } from './lock-claim.js'
import { findNativeHolder, NATIVE_HOLDER } from './lock-native.js'
import { listen } from './lock-socket.js'

const BID_NAME = /^LOCK\.[0-9a-f]{12}$/
const UNKNOWN_HOLDER = 'another process'
/** A round is lost only to a rival who won it, and who is found in the next unless it has left already. */
const MAX_ROUNDS = 20
/** What a call on LOCK or on a bid fails with when a rival has changed it meanwhile. */
const RACE_CODES = ['ENOENT', 'ENOTEMPTY', 'EEXIST', 'ENOTDIR', 'EISDIR']

/** One attempt to become the only writer of an existing directory. System errors are thrown as they are. */
export async function tryLockDirectory(path: string): Promise<LockAttempt> {
  const directory = fs.realpathSync.native(resolve(path))
  if (process.platform === 'win32') return tryLockByPipe(directory)
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const holder = await clearUnlessHeld(join(directory, 'LOCK')).catch(ignoreRace)
    if (holder !== undefined) return { acquired: false, holder }
    const won = await bid(directory)
    if (won) return won
  }
  return { acquired: false, holder: UNKNOWN_HOLDER }
}

/** Returns the holder, or else removes what earlier holders left. */
async function clearUnlessHeld(lock: string): Promise<string | undefined> {
  const stats = fs.lstatSync(lock, { bigint: true, throwIfNoEntry: false })
  if (!stats) return undefined
  if (!stats.isDirectory()) {
    const holder = findNativeHolder(stats)
    if (holder === undefined) removeLockFile(lock)
    return holder
  }
  for (const name of fs.readdirSync(lock)) {
    const holder = (await examineClaim(lock, name)) ?? removeDeadClaim(lock, name)
    if (holder !== undefined) return holder
  }
  fs.rmdirSync(lock)
  return undefined
}

/** Unlinking cannot remove a directory that a rival has put there since. macOS then says EPERM. */
function removeLockFile(lock: string): void {
  try {
    fs.unlinkSync(lock)
  } catch (error) {
    if (fs.lstatSync(lock).isFile()) throw error
  }
}

/** Returns the holder if its claim has to stay. */
function removeDeadClaim(lock: string, name: string): string | undefined {
  try {
    fs.unlinkSync(join(lock, name))
    return undefined
  } catch (error) {
    if (systemCode(error) !== 'EACCES') throw error
    return `${describeClaim(name)} (it has ended, but this user may not clear its lock: remove ${lock})`
  }
}

/** Undefined if a rival was quicker. */
async function bid(directory: string): Promise<LockAttempt | undefined> {
  const claim = newClaim()
  const lock = join(directory, 'LOCK')
  const staged = `${lock}.${claim.id}`
  let stopAnswering: (() => void) | undefined
  fs.mkdirSync(staged)
  try {
    // Whoever may write the database may then clear this claim, whatever our umask.
    ignoringFailure(() => fs.chmodSync(staged, fs.statSync(directory).mode | 0o700))
    stopAnswering = await makeClaim(staged, claim)
    fs.renameSync(staged, lock)
    // An earlier holder may have swept the claim out of this bid, and an empty LOCK holds nothing.
    fs.lstatSync(join(lock, claim.name))
  } catch (error) {
    stopAnswering?.()
    removeBid(staged)
    return ignoreRace(error)
  }
  ignoringFailure(() => sweepBids(directory))
  return held(lock, claim, stopAnswering)
}

/** Removes the bids of killed processes. Those of live ones may go too: they have lost to us. */
function sweepBids(directory: string): void {
  for (const name of fs.readdirSync(directory)) if (BID_NAME.test(name)) removeBid(join(directory, name))
}

function removeBid(path: string): void {
  ignoringFailure(() => fs.rmSync(path, { recursive: true, force: true }))
}

/** On Windows a named pipe is the lock. LOCK only names the holder and keeps RocksDB out. */
async function tryLockByPipe(directory: string): Promise<LockAttempt> {
  const lock = join(directory, 'LOCK')
  const { createHash } = builtIn('node:crypto')
  const pipe = `\\\\.\\pipe\\varve-${createHash('sha256').update(directory.toLowerCase()).digest('hex')}`
  const claim = newClaim()
  let stopAnswering: (() => void) | undefined
  try {
    stopAnswering = await listen(pipe)
    fs.rmSync(lock, { recursive: true, force: true })
    fs.mkdirSync(lock)
    fs.writeFileSync(join(lock, claim.name), '')
    return held(lock, claim, stopAnswering)
  } catch (error) {
    stopAnswering?.()
    if (systemCode(error) === 'EBUSY') return { acquired: false, holder: NATIVE_HOLDER }
    if (systemCode(error) !== 'EADDRINUSE') throw error
    const name = ignoringFailure(() => fs.readdirSync(lock)[0])
    return { acquired: false, holder: name === undefined ? UNKNOWN_HOLDER : describeClaim(name) }
  }
}

function held(lock: string, claim: Claim, stopAnswering: () => void): LockAttempt {
  async function release(): Promise<void> {
    try {
      fs.unlinkSync(join(lock, claim.name))
      fs.rmdirSync(lock)
    } catch (error) {
      ignoreRace(error)
    } finally {
      stopAnswering()
    }
  }
  return { acquired: true, release }
}

function ignoreRace(error: unknown): undefined {
  if (!RACE_CODES.includes(systemCode(error) ?? '')) throw error
}

/** For steps that the lock is sound without. */
function ignoringFailure<T>(call: () => T): T | undefined {
  try {
    return call()
  } catch {
    return undefined
  }
}
