export const CURRENT = 'CURRENT'
export const OPTIONS_COPY = 'VARVE-OPTIONS'

export type FileKind = 'log' | 'table' | 'leveldb-table' | 'blob' | 'manifest' | 'options' | 'temporary'

/** All numbered files draw on one counter, and no number is used twice. */
export interface NumberedFile {
  name: string
  kind: FileKind
  number: number
}

const AFFIXES: Record<FileKind, [prefix: string, suffix: string]> = {
  log: ['', '.log'],
  table: ['', '.sst'],
  'leveldb-table': ['', '.ldb'],
  blob: ['', '.blob'],
  manifest: ['MANIFEST-', ''],
  options: ['OPTIONS-', ''],
  temporary: ['', '.dbtmp'],
}

export function fileName(kind: FileKind, number: number): string {
  const [prefix, suffix] = AFFIXES[kind]
  return prefix + String(number).padStart(6, '0') + suffix
}

/** Undefined for any name that a database would not have given, so that others' files are left alone. */
export function parseFileName(name: string): NumberedFile | undefined {
  const number = Number(/\d{6,15}/.exec(name)?.[0])
  if (Number.isNaN(number)) return undefined
  const kind = (Object.keys(AFFIXES) as FileKind[]).find((candidate) => fileName(candidate, number) === name)
  return kind && { name, kind, number }
}

/** Such a file is finished by the time that a manifest lists it, and never changes. */
export function isListedKind(kind: FileKind | undefined): boolean {
  return kind === 'table' || kind === 'leveldb-table' || kind === 'blob'
}

/** The counter, in memory that workers share. */
export class FileNumbers {
  constructor(readonly cell = new BigInt64Array(new SharedArrayBuffer(8))) {}

  static startingAt(next: number): FileNumbers {
    const numbers = new FileNumbers()
    numbers.cell[0] = BigInt(next)
    return numbers
  }

  get next(): number {
    return Number(Atomics.load(this.cell, 0))
  }

  take(): number {
    return Number(Atomics.add(this.cell, 0, 1n))
  }
}
