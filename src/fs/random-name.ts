import * as fs from 'node:fs'
import { builtIn } from '../base/built-ins.js'

/** Deno would ask its user for leave to read the device. */
const HAS_DEVICE = process.platform !== 'win32' && !process.versions.deno

/** Hex digits, for a name that nobody else will choose. Every open needs one, and node:crypto is slow to load. */
export function randomName(byteCount: number): string {
  return ((HAS_DEVICE && fromDevice(byteCount)) || builtIn('node:crypto').randomBytes(byteCount)).toString('hex')
}

/** Undefined where a sandbox hides the device. */
function fromDevice(byteCount: number): Buffer | undefined {
  const bytes = Buffer.alloc(byteCount)
  let fd: number | undefined
  try {
    fd = fs.openSync('/dev/urandom', 'r')
    return fs.readSync(fd, bytes) === byteCount ? bytes : undefined
  } catch {
    return undefined
  } finally {
    if (fd !== undefined) fs.closeSync(fd)
  }
}
