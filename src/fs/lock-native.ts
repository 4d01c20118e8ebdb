// RocksDB and LevelDB hold an fcntl lock on a regular file named LOCK, and leave the file when they close.

import * as fs from 'node:fs'

export const NATIVE_HOLDER = 'RocksDB or LevelDB'

/** As in "1: POSIX  ADVISORY  WRITE 4242 fe:01:1837 0 EOF". */
const LOCK_LINE = /WRITE +(-?\d+) ([0-9a-f]+):([0-9a-f]+):(\d+) /g

/**
 * Who holds that file, as far as Linux shows. The file must not be opened to find out: closing it would
 * release the lock of a native addon in this process.
 */
export function findNativeHolder(file: fs.BigIntStats): string | undefined {
  if (process.platform !== 'linux' || !fs.existsSync('/proc/locks')) return undefined
  for (const [, pid, major, minor, inode] of fs.readFileSync('/proc/locks', 'latin1').matchAll(LOCK_LINE)) {
    // Btrfs and overlayfs have major number 0, and give stat another device than the one listed here.
    const sameDevice = major === '00' || deviceNumber(BigInt(`0x${major}`), BigInt(`0x${minor}`)) === file.dev
    if (sameDevice && BigInt(inode) === file.ino) return `${NATIVE_HOLDER} in process ${pid}`
  }
  return undefined
}

function deviceNumber(major: bigint, minor: bigint): bigint {
  return ((minor >> 8n) << 20n) | (major << 8n) | (minor & 0xffn)
}
